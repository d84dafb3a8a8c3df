import { bigint, bigserial, boolean, customType, index, pgTable, primaryKey, uniqueIndex } from "drizzle-orm/pg-core";
import type { Kit } from "./kit.ts";

const bytewiseText = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' });
const bytes = customType<{ data: Buffer }>({ dataType: () => "bytea" });

/**
 * drizzle's builders for the two dialects take the same calls but share no types, so the catalog is typed
 * against SQLite's, and PostgreSQL's stand in for them. Every catalog test runs on both.
 */
export const postgresKit = {
  table: pgTable,
  id: () => bigserial("id", { mode: "number" }).primaryKey(),
  integer: (name: string) => bigint(name, { mode: "number" }),
  boolean,
  text: bytewiseText,
  bytes,
  index,
  uniqueIndex,
  primaryKey,
} satisfies Record<keyof Kit, unknown> as unknown as Kit;
