import { writeFileSync } from "node:fs";
import { Zip, ZipDeflate } from "fflate";
import { columnNamesOf, type TableNode } from "../../plugin/index.ts";
import { notAcceptable } from "../refusal.ts";
import { throughSpool } from "../spool.ts";
import { enclose } from "../text/pieces.ts";
import { renderRows } from "./rows.ts";
import { cellXml, columnLetters, STYLES } from "./xlsx-cells.ts";

// A sheet of plain values is a few lines of XML, which the workbook libraries would build in memory.

/** Excel's limit, less the header. */
const MAX_ROWS = 1_048_575;
const MAX_COLUMNS = 16_384;
/** Of a zip member without the 64-bit extension. */
const MAX_SHEET_BYTES = 2 ** 32 - 1;

const XML = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n';
const SCHEMAS = "http://schemas.openxmlformats.org";
const MAIN = `xmlns="${SCHEMAS}/spreadsheetml/2006/main"`;
const RELATIONSHIPS = `${SCHEMAS}/officeDocument/2006/relationships`;
const SHEET = "xl/worksheets/sheet1.xml";

const override = (part: string, type: string) =>
  `<Override PartName="/${part}" ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.${type}+xml"/>`;

function relationships(targetsByType: Record<string, string>): string {
  const links = Object.entries(targetsByType).map(
    ([type, target], index) =>
      `<Relationship Id="rId${index + 1}" Type="${RELATIONSHIPS}/${type}" Target="${target}"/>`,
  );
  return `<Relationships xmlns="${SCHEMAS}/package/2006/relationships">${links.join("")}</Relationships>`;
}

const FIXED_PARTS = {
  "[Content_Types].xml":
    `<Types xmlns="${SCHEMAS}/package/2006/content-types">` +
    '<Default Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>' +
    `${override("xl/workbook.xml", "sheet.main")}${override(SHEET, "worksheet")}${override("xl/styles.xml", "styles")}` +
    "</Types>",
  "_rels/.rels": relationships({ officeDocument: "xl/workbook.xml" }),
  "xl/_rels/workbook.xml.rels": relationships({ worksheet: "worksheets/sheet1.xml", styles: "styles.xml" }),
  "xl/workbook.xml":
    `<workbook ${MAIN} xmlns:r="${RELATIONSHIPS}">` +
    '<sheets><sheet name="Sheet1" sheetId="1" r:id="rId1"/></sheets></workbook>',
  "xl/styles.xml": `<styleSheet ${MAIN}>${STYLES}</styleSheet>`,
};

export function write(node: TableNode): AsyncIterable<Uint8Array> {
  if (node.schema.fields.length > MAX_COLUMNS) throw overLimit(`${MAX_COLUMNS} columns`);
  checkRows(node.partitions.reduce((sum: number, rows) => sum + (rows ?? 0), 0));
  return throughSpool(async ({ descriptor }) => {
    const zip = new Zip((error, bytes) => {
      if (error) throw error;
      writeFileSync(descriptor, bytes);
    });
    for (const [name, xml] of Object.entries(FIXED_PARTS)) await addPart(zip, name, [XML + xml]);
    await addPart(zip, SHEET, sheetXml(node));
    zip.end();
  });
}

const overLimit = (limit: string) =>
  notAcceptable(`An Excel sheet holds at most ${limit}. Select a part of the table, or ask for CSV or Parquet.`);

function checkRows(count: number): void {
  if (count > MAX_ROWS) throw overLimit(`${MAX_ROWS} rows below its header`);
}

async function addPart(zip: Zip, name: string, pieces: Iterable<string> | AsyncIterable<string>): Promise<void> {
  const part = new ZipDeflate(name, { level: 1 });
  zip.add(part);
  for await (const piece of pieces) {
    part.push(Buffer.from(piece));
    if (part.size > MAX_SHEET_BYTES) throw overLimit("4 GB");
  }
  part.push(new Uint8Array(), true);
}

function sheetXml(node: TableNode): AsyncIterable<string> {
  const names = columnNamesOf(node.schema);
  const letters = names.map((_, column) => columnLetters(column));
  const header = names.map((name, column) => cellXml(`${letters[column]}1`, "text", name));
  let count = 0;
  const rows = renderRows(node, (columns) => (row) => {
    checkRows(++count);
    const cells = columns.map(({ kind, text }, column) => cellXml(`${letters[column]}${count + 1}`, kind, text(row)));
    return `<row r="${count + 1}">${cells.join("")}</row>`;
  });
  const opening = `${XML}<worksheet ${MAIN}><sheetData><row r="1">${header.join("")}</row>`;
  return enclose(opening, rows, "</sheetData></worksheet>");
}
