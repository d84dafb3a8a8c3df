import { cpSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { test } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { temporaryFolder } from "../support/folders.js";
import { pytest, serve } from "../support/server.js";

const SAMPLES = join(ROOT, "test/fixtures/storage");

test.each(readdirSync(SAMPLES))("what was stored in format version %s opens whole", async (version) => {
  const files = temporaryFolder();
  const catalog = join(temporaryFolder(), "catalog.db");
  cpSync(join(SAMPLES, version, "files"), files, { recursive: true });
  const database = new Sqlite(catalog);
  database.pragma("foreign_keys = OFF");
  database.exec(readFileSync(join(SAMPLES, version, "catalog.sql"), "utf8").replaceAll("/FILES", files)).close();
  await pytest("test_stored_sample.py", await serve({ catalog, writable: join(files, "data"), readable: [files] }));
});
