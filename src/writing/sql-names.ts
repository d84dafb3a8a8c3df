import { invalid } from "../model/errors.ts";
import { ARROW_MEDIA_TYPE, type TableStructure } from "../model/structure.ts";
import type { SourceRequest } from "./requests.ts";

// No SQL table is made here. Tiled's rules for one hold, so that a script that works here works there too.

const SQL_TABLE = "application/x-tiled-sql-table";
const MAX_NAME_BYTES = 63;
const KEYWORDS = new Set(
  `all and as between by case create default delete distinct drop else from group having in index insert into is join
  like limit not null on or order select set table then union update values when where with`.split(/\s+/),
);

export function checkSqlNames({ mimetype, parameters: { table_name: table = null }, structure }: SourceRequest): void {
  if (table !== null && (typeof table !== "string" || !/^[a-z][a-z0-9_]{0,62}$/.test(table) || KEYWORDS.has(table))) {
    throw invalid(
      "table_name must be up to 63 lower-case letters, digits and underscores, with a letter first, and no keyword of SQL.",
    );
  }
  const odd =
    mimetype === SQL_TABLE ? (structure as TableStructure).columns.find((name) => !isColumnName(name)) : undefined;
  if (odd === undefined) return;
  throw invalid(
    `${JSON.stringify(odd)} cannot name a column of an SQL table: it takes a letter or _ first, ${MAX_NAME_BYTES} bytes at most, ` +
      `and no quote, semicolon or backslash. With the mimetype ${ARROW_MEDIA_TYPE}, a table takes appends and any name.`,
  );
}

function isColumnName(name: string): boolean {
  return /^[a-zA-Z_][^'"`;\\]*$/.test(name) && Buffer.byteLength(name) <= MAX_NAME_BYTES;
}
