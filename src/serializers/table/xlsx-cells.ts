import { notAcceptable } from "../refusal.ts";
import { type CellKind, isFiniteText } from "../text/cells.ts";
import { escapeMarkup } from "../text/escapes.ts";

const MAX_CELL_CHARACTERS = 32_767;
const EXCEL_DIGITS = 15;
const DAY_MILLISECONDS = 86_400_000;
const EXCEL_EPOCH = Date.UTC(1899, 11, 30);

/** The number formats that cells refer to by position: general, a date, and a date with a time. */
export const STYLES =
  '<numFmts count="2"><numFmt numFmtId="164" formatCode="yyyy\\-mm\\-dd"/>' +
  '<numFmt numFmtId="165" formatCode="yyyy\\-mm\\-dd\\ hh:mm:ss"/></numFmts>' +
  '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>' +
  '<fills count="2"><fill><patternFill patternType="none"/></fill><fill><patternFill patternType="gray125"/></fill></fills>' +
  '<borders count="1"><border/></borders><cellStyleXfs count="1"><xf/></cellStyleXfs>' +
  '<cellXfs count="3"><xf xfId="0"/><xf numFmtId="164" xfId="0" applyNumberFormat="1"/>' +
  '<xf numFmtId="165" xfId="0" applyNumberFormat="1"/></cellXfs>' +
  '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>';

/** A, B, ..., Z, AA, ... */
export function columnLetters(index: number): string {
  return (index < 26 ? "" : columnLetters(Math.floor(index / 26) - 1)) + String.fromCharCode(65 + (index % 26));
}

/** A value that Excel would round or cannot hold becomes text. Text is an inline string, so never a formula. */
export function cellXml(reference: string, kind: CellKind, text: string | null): string {
  if (text === null || (kind === "float" && text === "nan")) return "";
  if (kind === "boolean") return `<c r="${reference}" t="b"><v>${Number(text === "True")}</v></c>`;
  if ((kind === "float" && isFiniteText(text)) || (kind === "exact" && fitsExcel(text))) {
    return `<c r="${reference}"><v>${text}</v></c>`;
  }
  const days = kind === "time" ? serialDate(text) : undefined;
  if (days !== undefined) return `<c r="${reference}" s="${text.includes("T") ? 2 : 1}"><v>${days}</v></c>`;
  if (text.length > MAX_CELL_CHARACTERS) {
    throw notAcceptable(
      `The cell ${reference} has ${text.length} characters, but Excel holds at most ${MAX_CELL_CHARACTERS}. Ask for CSV.`,
    );
  }
  return `<c r="${reference}" t="inlineStr"><is><t xml:space="preserve">${escapeText(text)}</t></is></c>`;
}

function fitsExcel(text: string): boolean {
  if (text.length <= EXCEL_DIGITS) return true;
  return text.replace(/^[-0.]+|(?<=\.\d*)0+$|\./g, "").length <= EXCEL_DIGITS;
}

/** Excel's dates have no zone and nothing below a millisecond, and are right only from March 1900. */
function serialDate(text: string): number | undefined {
  const [, date, time = "T00:00:00"] = /^(\d{4}-\d\d-\d\d)(?:(T[\d:]{8}(?:\.\d{3})?)0*)?$/.exec(text) ?? [];
  if (date === undefined || date < "1900-03-01") return undefined;
  return (Date.parse(`${date}${time}Z`) - EXCEL_EPOCH) / DAY_MILLISECONDS;
}

// biome-ignore lint/suspicious/noControlCharactersInRegex: XML forbids exactly these
const NEEDS_CODE = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)/g;

/** Office writes what XML forbids as `_x0001_`, so text that already looks like that is escaped too. */
function escapeText(text: string): string {
  const code = (character: string) => `_x${character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0")}_`;
  return escapeMarkup(text).replace(NEEDS_CODE, code).replaceAll("\r", "&#13;");
}
