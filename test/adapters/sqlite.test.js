import { copyFileSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import Database from "better-sqlite3";
import fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { sqlite } from "../../adapters/sqlite/index.ts";
import { evaluateView } from "../../adapters/sqlite/views.ts";
import { selectFromTable } from "../../src/reading/selecting/table-selection.ts";
import { columnsOf, openWith } from "../support/adapters.js";
import { temporaryFolder } from "../support/folders.js";

/** A database in a folder of its own, with its writer still open. */
function made(sql) {
  const path = join(temporaryFolder(), "log.sqlite");
  const writer = new Database(path, { timeout: 0 }).exec(sql);
  onTestFinished(() => void writer.close());
  return { path, writer };
}

const tableIn = async (path, key) => (await openWith(sqlite, path)).get(key);
const contentsOf = (folder) => readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), "hex")]);
const counting = (rows) => `WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n LIMIT ${rows})`;

test("tables and views are members, whatever their names", async () => {
  const { path } = made(`
    CREATE TABLE "z"" ; --" (id INTEGER PRIMARY KEY AUTOINCREMENT, "Q ""(1/Å)" REAL, twice AS (2 * id));
    INSERT INTO "z"" ; --" VALUES (5, 0.5), (2, NULL);
    CREATE VIEW "a/b" AS SELECT id, id FROM "z"" ; --" ORDER BY id DESC;
    CREATE VIRTUAL TABLE notes USING fts5(body); INSERT INTO notes VALUES ('beam off');
    CREATE TABLE aliases (rowid, _rowid_, oid); INSERT INTO aliases VALUES (1, 1, 1), (1, 1, 1);`);
  const root = await openWith(sqlite, path);
  expect(sqlite.recognises({ head: readFileSync(path) })).toBe(true);
  expect(await root.keys()).toEqual(['z" ; --', "a_b", "notes", "aliases"]);
  expect(await columnsOf(await root.get('z" ; --'))).toEqual({
    id: [2n, 5n],
    'Q "(1/Å)': [null, 0.5],
    twice: [4n, 10n],
  });
  expect(await columnsOf(await root.get("a_b"))).toEqual({ id: [5n, 2n], "id:1": [5n, 2n] });
  expect(await columnsOf(await root.get("notes"))).toEqual({ body: ["beam off"] });
  expect((await columnsOf(await root.get("aliases"))).oid).toEqual([1n, 1n]);
});

test("a column's type follows what it holds, and its declaration only if it is empty", async () => {
  const { path } = made(`
    CREATE TABLE t (big INTEGER, numbers, mixed INTEGER, bytes TEXT, unused VARCHAR(9));
    INSERT INTO t VALUES (9007199254740993, 1, 7, x'00ff', NULL), (NULL, 2.5, 'high', 'ab', NULL);`);
  const table = await tableIn(path, "t");
  expect(table.schema.fields.map(({ type }) => String(type))).toEqual(["Int64", "Float64", "Utf8", "Binary", "Utf8"]);
  expect(await columnsOf(table)).toEqual({
    big: [2n ** 53n + 1n, null],
    numbers: [1, 2.5],
    mixed: ["7", "high"],
    bytes: [Uint8Array.of(0, 255), Uint8Array.of(97, 98)],
    unused: [null, null],
  });
});

test("long tables come whole and in order, with or without a rowid", async () => {
  const { path } = made(`
    CREATE TABLE plain (i); ${counting(260_000)} INSERT INTO plain SELECT i FROM n;
    CREATE TABLE keyed (b, a, PRIMARY KEY (a, b)) WITHOUT ROWID; INSERT INTO keyed SELECT i, i % 2 FROM plain LIMIT 40000;`);
  const plain = await tableIn(path, "plain");
  expect(plain.partitions).toEqual([250_000, 10_000]);
  const { i } = await columnsOf(plain);
  expect([i.length, i.every((value, at) => value === BigInt(at))]).toEqual([260_000, true]);
  const { b } = await columnsOf(await tableIn(path, "keyed"));
  expect(b.map(Number)).toEqual(Array.from({ length: 40_000 }, (_, at) => (at < 20_000 ? 2 * at : 2 * at - 39_999)));
});

test("SQLite selects the same rows as the server's own scan", async () => {
  const { path } = made(`
    CREATE TABLE t (i INTEGER, x REAL, word TEXT COLLATE NOCASE, day DATETIME);
    ${counting(40)} INSERT INTO t SELECT nullif(i % 9, 4), nullif(i / 4.0, 2), nullif(substr('aAb5', i % 5 + 1, 1), ''),
      iif(i % 2, '2024-01-0' || (i % 9), i) FROM n;`);
  const table = await tableIn(path, "t");
  const condition = (columns, value) =>
    fc.record({
      column: fc.constantFrom(...columns),
      operator: fc.constantFrom("==", "!=", "<", "<=", ">", ">="),
      value,
    });
  const conditions = fc.oneof(
    condition(["i", "x"], fc.constantFrom(0, 2, 2.5, 7, 2n ** 60n)),
    condition(["word", "day"], fc.constantFrom("a", "B", "5", "2024", "2024-01-05", "' OR 1 --")),
    fc.record({
      column: fc.constantFrom("i", "word"),
      operator: fc.constantFrom("==", "!="),
      value: fc.constant(null),
    }),
  );
  const bound = fc.option(fc.integer({ min: -45, max: 45 }), { nil: undefined });
  const slices = fc.record({ start: bound, stop: bound, step: fc.constantFrom(1, -1) });
  await fc.assert(
    fc.asyncProperty(fc.array(conditions, { maxLength: 2 }), slices, async (where, rows) => {
      const request = { columns: ["day", "i"], where, rows };
      const pushed = await selectFromTable({ ...table, read: undefined }, request);
      const scanned = await selectFromTable({ ...table, select: undefined }, request);
      expect([pushed.matches, await columnsOf(pushed.table)]).toEqual([
        scanned.matches,
        await columnsOf(scanned.table),
      ]);
    }),
    { numRuns: 300 },
  );
});

test("a WAL database is read with its log, and its folder is left as it was", async () => {
  const { path, writer } = made(`PRAGMA journal_mode = WAL; CREATE TABLE t (x); INSERT INTO t VALUES (1), (2);
    CREATE VIEW total AS SELECT sum(x) AS x FROM t;`);
  const abandoned = join(temporaryFolder(), "log.sqlite");
  for (const suffix of ["", "-wal"]) copyFileSync(path + suffix, abandoned + suffix);
  const expectUntouched = async (file) => {
    const before = contentsOf(dirname(file));
    const dependencies = [];
    const dependOn = (other) => dependencies.push(other) && other;
    const root = await openWith(sqlite, file, { files: { dependOn } });
    expect(await columnsOf(await root.get("t"))).toEqual({ x: [1n, 2n] });
    expect(await columnsOf(await root.get("total"))).toEqual({ x: [3n] });
    expect(dependencies).toContain(`${file}-wal`);
    expect(contentsOf(dirname(file))).toEqual(before);
  };
  await expectUntouched(path);
  await expectUntouched(abandoned);
  writer.close();
  await expectUntouched(path);
});

test("a reader holds no lock between batches, and never mixes two states", async () => {
  const { path, writer } = made(`CREATE TABLE t (i); ${counting(20_000)} INSERT INTO t SELECT i FROM n;`);
  const batches = (await tableIn(path, "t")).read(0, ["i"]);
  batches.next();
  writer.exec("UPDATE t SET i = -i");
  expect(() => batches.next()).toThrow(/being written to/);
});

test("a view that never ends is stopped", () => {
  const { path } = made(`CREATE VIEW endless AS ${counting(-1)} SELECT count(*) AS total FROM n`);
  expect(() => evaluateView(path, "endless", ["total"], 0.2)).toThrow(/"endless".* limit of 0.2 s/);
});

test("a broken view spoils only itself", async () => {
  const { path } = made(`CREATE TABLE gone (x); CREATE VIEW orphan AS SELECT x FROM gone; DROP TABLE gone;
    CREATE VIEW overflow AS SELECT abs(-9223372036854775807 - 1); CREATE TABLE empty (x REAL);`);
  const root = await openWith(sqlite, path);
  await expect(root.get("orphan")).rejects.toThrow(/"orphan" cannot be read: no such table/);
  await expect(root.get("overflow")).rejects.toThrow(/"overflow" cannot be read: integer overflow/);
  expect(await columnsOf(await root.get("empty"))).toEqual({ x: [] });
});

test("another kind of .db file is refused", async () => {
  const path = join(temporaryFolder({ "motor.db": 'record(ai, "X") {}\n'.repeat(20) }), "motor.db");
  await expect(openWith(sqlite, path)).rejects.toThrow(/cannot be read: file is not a database/);
});
