import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { sql } from "drizzle-orm";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { invalid } from "../model/errors.ts";
import type { Database, Session } from "./database.ts";

const require = createRequire(import.meta.url);
const MIGRATIONS = join(dirname(require.resolve("beamtile/package.json")), "migrations");
const MIGRATION_LOCK = 0x6265616d;

/** Brings a database to this release's storage format, whose version is the number of migrations. All or nothing. */
export async function migrate(database: Database): Promise<void> {
  const migrations = readMigrationFiles({ migrationsFolder: join(MIGRATIONS, database.reader.dialect) });
  const isMade = (await tableNames(database.reader)).includes("storage_format");
  if (isMade && (await formatVersion(database.reader)) === migrations.length) return;
  const upgrade = async (session: Session) => {
    if (session.dialect === "postgresql") await session.query(sql`select pg_advisory_xact_lock(${MIGRATION_LOCK})`);
    const version = await formatVersion(session);
    if (version > migrations.length) {
      throw invalid(
        `it has storage format version ${version}, and this Beamtile reads up to ${migrations.length}. Upgrade Beamtile.`,
      );
    }
    if (version === migrations.length) return;
    for (const statement of migrations.slice(version).flatMap((migration) => migration.sql)) {
      await session.query(sql.raw(statement));
    }
    await session.query(sql`update storage_format set version = ${migrations.length}`);
  };
  await database.transaction(upgrade, { isLong: true });
}

export async function tableNames(session: Session): Promise<string[]> {
  const tables = await session.query<{ name: string }>(
    session.dialect === "sqlite"
      ? sql`select name from sqlite_master where type = 'table'`
      : sql`select tablename as name from pg_tables where schemaname = current_schema()`,
  );
  return tables.map(({ name }) => name);
}

export function refuseForeign(tables: readonly string[]): void {
  if (tables.includes("storage_format") || !tables.includes("nodes")) return;
  throw invalid(
    tables.includes("alembic_version")
      ? "it is Tiled's, and has been left as it is. Copy it to a new database with `beamtile catalog import`, and serve that."
      : "it holds the catalog of another program. Name an empty database.",
  );
}

async function formatVersion(session: Session): Promise<number> {
  const tables = await tableNames(session);
  if (!tables.includes("storage_format")) {
    refuseForeign(tables);
    await session.query(sql`create table storage_format (version integer not null)`);
    await session.query(sql`insert into storage_format values (0)`);
  }
  const [row] = await session.query<{ version: number }>(sql`select version from storage_format`);
  return row?.version ?? 0;
}
