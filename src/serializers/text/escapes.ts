import type { Cells, Render } from "./cells.ts";

export function csvField(text: string): string {
  return /[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function asCsv({ kind, text }: Cells): Render {
  const mayNeedQuotes = kind === "text" || kind === "json";
  return mayNeedQuotes ? (index) => csvField(text(index) ?? "") : (index) => text(index) ?? "";
}

/** A row of one empty field is quoted, because readers skip blank lines. */
export function csvRow(fields: readonly string[]): string {
  return fields.length === 1 ? fields[0] || '""' : fields.join(",");
}

const ENTITIES: Record<string, string> = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;" };

/** For the text and the quoted attributes of HTML and XML. */
export function escapeMarkup(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character] as string);
}

export function pageStart(title: string): string {
  return `<!DOCTYPE html>\n<html><head><meta charset="utf-8"><title>${escapeMarkup(title)}</title></head><body>\n`;
}

export const PAGE_END = "</body></html>\n";
