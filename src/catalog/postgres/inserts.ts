import { type SQL, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Session } from "../database.ts";
import { insertionOf, type NewRow } from "../inserts.ts";

const CHARACTERS_PER_INSERT = 4_000_000;

/** Sends the rows as one JSON parameter, so that one prepared statement serves any number of them. */
export async function insertAll<Returned>(
  query: Session["query"],
  table: SQLiteTable,
  rows: NewRow[],
  ending: SQL = sql``,
): Promise<Returned[]> {
  if (!rows[0]) return [];
  const { table: name, columns, list, keys } = insertionOf(table, rows[0]);
  const start = sql.raw(`insert into ${name} (${list}) select ${list} from json_populate_recordset(null::${name}`);
  const returned: Returned[][] = [];
  let records: string[] = [];
  let characters = 0;
  for (const [at, row] of rows.entries()) {
    const record = `{${keys.map((key, column) => `"${columns[column]}":${cellOf(row[key])}`)}}`;
    records.push(record);
    characters += record.length;
    if (characters < CHARACTERS_PER_INSERT && at + 1 < rows.length) continue;
    returned.push(await query<Returned>(sql`${start}, ${`[${records}]`}::text::json) ${ending}`));
    [records, characters] = [[], 0];
  }
  return returned.flat();
}

function cellOf(value: unknown): string {
  if (Buffer.isBuffer(value)) return `"\\\\x${value.toString("hex")}"`;
  // PostgreSQL's JSON refuses half a surrogate pair, which would be replaced in any other parameter.
  return JSON.stringify(typeof value === "string" ? value.replace(/\p{Cs}/gu, "\ufffd") : (value ?? null));
}
