import {
  type AnySQLiteColumn,
  blob,
  index,
  integer,
  primaryKey,
  sqliteTable,
  text,
  uniqueIndex,
} from "drizzle-orm/sqlite-core";

/** The column types that the schema is made of, for SQLite. schema/postgres.ts has the same for PostgreSQL. */
export const sqliteKit = {
  table: sqliteTable,
  /** Never reused, so it gives the order of creation. */
  id: () => integer("id").primaryKey({ autoIncrement: true }),
  /** 64 bits. Times are milliseconds since 1970. */
  integer: (name: string) => integer(name),
  boolean: (name: string) => integer(name, { mode: "boolean" }),
  /** Compared byte by byte. JSON is text too, since JSONB would lose NaN, NUL and the order of keys. */
  text: (name: string) => text(name),
  bytes: (name: string) => blob(name, { mode: "buffer" }),
  index,
  uniqueIndex,
  primaryKey,
};

export type Kit = typeof sqliteKit;
export type AnyColumn = AnySQLiteColumn;
