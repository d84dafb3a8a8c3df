import type { Adapter } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

/** Instruments make up their own extensions. This many rows of numbers between blanks show a file to be columns. */
const TELLING_ROWS = 10;

const opener = (usualSeparator?: string): Adapter["open"] => {
  return async (input) => (await import("./open.ts")).openColumns(input, usualSeparator);
};

export const csv: Adapter = {
  mediaType: "text/csv",
  aliases: ["text/csv;header=present", "text/csv;header=absent", "application/csv"],
  extensions: [".csv"],
  gzip: true,
  open: opener(","),
};

export const tsv: Adapter = {
  mediaType: "text/tab-separated-values",
  extensions: [".tsv", ".tab"],
  gzip: true,
  open: opener("\t"),
};

/** Files whose names do not promise a table, so that prose is refused. */
export const columns: Adapter = {
  mediaType: "text/plain",
  extensions: [".txt", ".dat", ".asc", ".refl", ".mft", ".xy", ".xye", ".chi", ".xmu", ".gr", ".iq"],
  gzip: true,
  recognises({ head }) {
    const lines = sampleText(head)
      .split(/[\r\n]+/)
      .slice(-1 - TELLING_ROWS, -1);
    const rows = lines.map((line) => line.trim().split(/\s+/));
    const isRow = (cells: string[]) =>
      cells.length > 1 && cells.length === rows[0]?.length && cells.every((cell) => !Number.isNaN(Number(cell)));
    return rows.length === TELLING_ROWS && rows.every(isRow);
  },
  open: opener(),
};
