import { execFile } from "node:child_process";
import { hash } from "node:crypto";
import { cpSync, readdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import Sqlite from "better-sqlite3";
import { beforeAll, expect, test } from "vitest";
import { PYTHON } from "../../scripts/lib/python.js";
import { ROOT } from "../../scripts/lib/run.js";
import { beamtile } from "../support/commands.js";
import { newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { pytest, serve } from "../support/server.js";
import { RAW, sending, valuesOf } from "../writing/support.js";

const [onDuckdb, onSqlite, onPostgres] = [0, 1, 2].map(() => ({ folder: temporaryFolder() }));
const sources = [onDuckdb, onSqlite, onPostgres];

beforeAll(async () => {
  for (const source of [onDuckdb, onSqlite]) source.catalog = `sqlite:///${source.folder}/catalog.db`;
  onDuckdb.storage = `duckdb:///${onDuckdb.folder}/tables.duckdb`;
  onSqlite.storage = `sqlite:///${onSqlite.folder}/tables.db`;
  for (const part of ["catalog", "storage"])
    onPostgres[part] = (await newDatabase("postgresql")).replace(/^postgres:/, "postgresql:");
  const wanted = JSON.stringify(sources.map(({ catalog, folder, storage }) => [catalog, folder, storage]));
  await promisify(execFile)(PYTHON, [join(ROOT, "test/python/tiled_catalog.py"), wanted]);
}, 400_000);

const fingerprintOf = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name))
    .map((path) => [path, hash("sha1", readFileSync(path))]);

async function target(kind) {
  const [catalog, writable] = [await newDatabase(kind), temporaryFolder()];
  const run = (from, ...flags) => beamtile(["catalog", "import", from, catalog, "--write", writable, ...flags]);
  return { catalog, writable, run };
}

/** A copy of one of Tiled's catalogs, after some statements. */
function altered(statements) {
  const path = join(temporaryFolder(), "catalog.db");
  cpSync(join(onSqlite.folder, "catalog.db"), path);
  new Sqlite(path).exec(statements).close();
  return path;
}

test("Tiled's client reads the same from both servers, and the source is untouched", async () => {
  const imports = [];
  for (const source of sources) {
    const before = fingerprintOf(source.folder);
    const { catalog, writable, run } = await target(source === onSqlite ? "postgresql" : "sqlite");
    expect(await run(source.catalog)).toMatchObject({ status: 0, stderr: "" });
    expect(fingerprintOf(source.folder)).toEqual(before);
    const { url } = await serve({ catalog, writable, readable: [join(source.folder, "files")] });
    imports.push([source.catalog, source.folder, source.storage, url]);
  }
  await pytest("test_import.py", { url: "" }, { IMPORTS: JSON.stringify(imports) });
}, 300_000);

test("what fails is reported and keeps its place, and a second run brings it", async () => {
  const from = altered(`
    insert into access_tags (id, name) values (50, 'rb2400123'), (51, 'inter');
    insert into node_access_tags_association (node_id, tag_id, parent_id)
      select nodes.id, access_tags.id, 0 from nodes, access_tags where key = 'runs' and access_tags.id >= 50;
    update nodes set key = '..' where key = 'others'`);
  const { catalog, writable, run } = await target();
  const [grown, tables] = [join(onSqlite.folder, "data/arrays/grown"), join(onSqlite.folder, "tables.db")];
  const moved = temporaryFolder();
  renameSync(grown, join(moved, "grown"));
  renameSync(tables, join(moved, "tables.db"));
  const first = await run(from);
  expect(first.status).toBe(1);
  const reported = first.stderr.match(/(?<=^not imported: ")[^"]*/gm).sort();
  expect(reported).toEqual(["/..", "/arrays/grown", "/tables/appended", "/tables/empty", "/tables/sharing"]);
  const early = await serve({ catalog, writable });
  expect((await early.refusal("array/full/arrays/grown")).status).toBe(410);
  await early.close();

  renameSync(join(moved, "grown"), grown);
  const second = await run(from, "--storage", `sqlite:///${moved}/tables.db`);
  renameSync(join(moved, "tables.db"), tables);
  expect(second.stdout).toMatch(/ 0 were added .* The data of 4 was copied/);
  expect(second.stderr.trim().split("\n")).toHaveLength(1);

  const server = await serve({ catalog, writable });
  expect((await server.json("metadata/runs")).data.attributes.access_tags).toEqual(["inter", "rb2400123"]);
  expect((await server.keys("tables")).join(" ")).toBe("parquet indexed partitioned csv arrow appended sharing empty");
  const more = Float64Array.of(7, 8, 9);
  await server.json("array/full/arrays/grown?offset=5,0&shape=1,3&extend=true", sending("PATCH", more, RAW));
  expect([...(await valuesOf(server, "arrays/grown"))]).toEqual([...Array(6).fill(1), ...Array(9).fill(2), ...more]);
});

test("a node of another origin is never overwritten", async () => {
  const { run } = await target();
  const emptied = "delete from data_sources; delete from nodes where key <> 'runs' and id > 0;";
  expect((await run(altered(`${emptied} update nodes set time_created = '2020-01-01 00:00:00'`))).status).toBe(0);
  const clash = await run(altered(emptied));
  expect(clash).toMatchObject({ status: 1, stderr: 'not imported: "/runs": Another node has this key.\n' });
});

test("a source that cannot be imported is refused before anything is made", async () => {
  const cwd = temporaryFolder();
  const text = join(temporaryFolder(), "notes.db");
  writeFileSync(text, "These are notes, and by no means a database.");
  const refusals = [
    ["absent.db", "There is no file"],
    [text, "not a database"],
    [altered("update alembic_version set version_num = '6825c778aa3c'"), "tiled catalog upgrade-database"],
  ];
  for (const [from, reason] of refusals) {
    const { status, stderr } = await beamtile(["catalog", "import", from], { cwd });
    expect([status, stderr]).toEqual([1, expect.stringContaining(reason)]);
  }
  expect(readdirSync(cwd)).toEqual([]);
});

test("serving Tiled's own database names the import, and changes nothing", async () => {
  const path = altered("pragma journal_mode = delete");
  const before = [fingerprintOf(join(path, "..")), fingerprintOf(onDuckdb.folder)];
  for (const args of [[path, "--init"], [onDuckdb.catalog], [onPostgres.catalog]]) {
    const { status, stderr } = await beamtile(["serve", "catalog", ...args]);
    expect([status, stderr]).toEqual([1, expect.stringContaining("`beamtile catalog import`")]);
  }
  expect([fingerprintOf(join(path, "..")), fingerprintOf(onDuckdb.folder)]).toEqual(before);
});
