import { type AdapterInput, type Cell, type TableNode, table, unreadable } from "beamtile/plugin";
import { SaxesParser } from "saxes";
import { linesOf } from "../text/lines.ts";
import type { TextSource } from "../text/source.ts";
import { cellOf, withText } from "./log-text.ts";

const MAX_CELLS = 20_000_000;
const MAX_DEPTH = 16;

interface Column {
  /** The `NAPItype` that its fields declare, such as NX_INT32. */
  types: Set<string>;
  texts: (string | undefined)[];
}

/** A journal as a table, with a row for each run. A field inside a group is named `group.field`. */
export async function openJournal(input: AdapterInput): Promise<TableNode> {
  const { columns, rows, metadata } = await withText(input.path, parseJournal);
  return table(
    [...columns].map(([name, column]) => [name, cellsOf(column, rows)]),
    { metadata },
  );
}

function parseJournal(source: TextSource) {
  const columns = new Map<string, Column>([["name", { types: new Set(["NX_CHAR"]), texts: [] }]]);
  const open: { name: string; type: string; text: string; isLeaf: boolean }[] = [];
  let [rows, inEntry, metadata] = [0, false, {}];

  function set(name: string, type: string, text: string): void {
    let key = name;
    for (let repeat = 1; columns.get(key)?.texts[rows - 1] !== undefined; repeat++) key = `${name}.${repeat}`;
    const column = columns.get(key) ?? { types: new Set(), texts: [] };
    column.types.add(type);
    column.texts[rows - 1] = text;
    columns.set(key, column);
    if (columns.size * rows > MAX_CELLS) throw unreadable(`It has more than the limit of ${MAX_CELLS} cells.`);
  }

  const parser = new SaxesParser();
  parser.on("opentag", ({ name, attributes }) => {
    const parent = open.at(-1);
    if (open.length === MAX_DEPTH) throw unreadable(`Its elements are nested more than ${MAX_DEPTH} deep.`);
    if (parent) parent.isLeaf = false;
    else metadata = Object.fromEntries(Object.entries(attributes).filter(([key]) => !/^(xmlns|xsi:)/.test(key)));
    if (open.length === 1) inEntry = name === "NXentry";
    if (open.length === 1 && inEntry) {
      rows++;
      set("name", "NX_CHAR", attributes.name ?? "");
    }
    const label = /^[NI]X/.test(name) ? (attributes.name ?? name) : name;
    open.push({ name: label, type: attributes.NAPItype ?? "", text: "", isLeaf: true });
  });
  for (const event of ["text", "cdata"] as const) {
    parser.on(event, (text) => {
      const element = open.at(-1);
      if (element?.isLeaf) element.text += text;
    });
  }
  parser.on("closetag", () => {
    const path = open.slice(2).map(({ name }) => name);
    const element = open.pop();
    if (inEntry && element?.isLeaf && path.length > 0) set(path.join("."), element.type, element.text.trim());
  });
  parser.on("error", ({ message }) => {
    throw unreadable(`Its XML is malformed or incomplete, at line ${message}`);
  });
  // By lines, since journals that call themselves UTF-8 hold titles in Windows-1252.
  for (const line of linesOf(source)) parser.write(`${line.text}\n`);
  parser.close();
  return { columns, rows, metadata };
}

function cellsOf({ types, texts }: Column, rows: number): Cell[] {
  const fields = Array.from({ length: rows }, (_, row) => texts[row] ?? null);
  const declares = (pattern: RegExp) => [...types].some((type) => pattern.test(type));
  if (declares(/CHAR/)) return fields;
  if (!declares(/FLOAT/) && fields.every((field) => /^(-?\d{1,18})?$/.test(field ?? ""))) {
    return fields.map((field) => (field ? BigInt(field) : null));
  }
  const cells = fields.map((field) => cellOf(field ?? ""));
  return cells.some((cell) => typeof cell === "string") ? fields : cells;
}
