import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, onTestFinished, test, vi } from "vitest";
import { LongReads } from "../../src/catalog/sqlite/long-reads.ts";
import { temporaryFolder } from "../support/folders.js";

const TEXT = "select json(?) as asked, hex(?) as bytes, count(*) as count from kept";
const question = (asked) => ({ text: TEXT, params: [asked, Buffer.from([1, 255])] });
const notHere = () => expect.unreachable("it was read on the main thread");

/** Long reads of a table of two rows, after `TEXT` has once been slow. */
async function afterSlowRead(synced = async () => {}) {
  const path = join(temporaryFolder(), "catalog.db");
  const connection = new Sqlite(path).exec("pragma journal_mode = wal; create table kept as values (1), (2)");
  const reads = new LongReads(path, synced);
  onTestFinished(() => reads.close().then(() => connection.close()));
  await reads.read(question("0"), () => [Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60)]);
  return reads;
}

test("a query that was slow goes to the thread, where each gets its own rows or error", async () => {
  const reads = await afterSlowRead();
  const outcomes = await Promise.allSettled(["1", "{", "3"].map((asked) => reads.read(question(asked), notHere)));
  expect(outcomes.map(({ value, reason }) => value ?? reason.message)).toEqual([
    [{ asked: "1", bytes: "01FF", count: 2 }],
    "malformed JSON",
    [{ asked: "3", bytes: "01FF", count: 2 }],
  ]);
  expect(await reads.read({ text: "select 1", params: [] }, () => ["here"])).toEqual(["here"]);
});

test("its rows wait for a commit that is being synced", async () => {
  let finishSync;
  const reads = await afterSlowRead(() => new Promise((resolve) => (finishSync = resolve)));
  const receive = vi.fn();
  const reading = reads.read(question("1"), notHere).then(receive);
  await vi.waitUntil(() => finishSync, { timeout: 60_000 });
  expect(receive).not.toHaveBeenCalled();
  finishSync();
  await reading;
});

test("closing lets what was asked finish", async () => {
  const reads = await afterSlowRead();
  const [rows] = await Promise.all([reads.read(question("1"), notHere), reads.close()]);
  expect(rows[0].count).toBe(2);
});

test("a query after closing starts no thread", async () => {
  const reads = await afterSlowRead();
  await reads.close();
  expect(await reads.read(question("1"), () => ["here"])).toEqual(["here"]);
});
