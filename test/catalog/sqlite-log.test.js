import { fstatSync, statSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { expect, test, vi } from "vitest";
import { nodeAt } from "../../src/catalog/nodes.ts";
import { addChildren, openCatalog } from "../support/catalogs.js";
import { temporaryFolder } from "../support/folders.js";

const disk = vi.hoisted(() => ({ onNextSync: undefined }));

vi.mock("node:fs", async (importOriginal) => {
  const fs = await importOriginal();
  const fdatasync = (file, finish) => {
    const take = disk.onNextSync;
    disk.onNextSync = undefined;
    return take ? take({ file, finish }) : fs.fdatasync(file, finish);
  };
  return { ...fs, fdatasync };
});

/** The next sync waits until the test finishes it. */
function holdNextSync() {
  return new Promise((resolve) => {
    disk.onNextSync = resolve;
  });
}

test("a commit is neither acknowledged nor seen before its log is synced, even behind a link", async () => {
  const folder = temporaryFolder({ "real.db": "" });
  symlinkSync("real.db", join(folder, "link.db"));
  const catalog = await openCatalog(join(folder, "link.db"));
  const syncing = holdNextSync();
  const acknowledge = vi.fn();
  const adding = addChildren(catalog, [], [{ key: "a" }]).then(acknowledge);
  const { file, finish } = await syncing;
  await setImmediate();
  const seen = await nodeAt(catalog.reader, ["a"]);
  const acknowledgements = acknowledge.mock.calls.length;
  finish(null);
  await adding;
  expect([seen, acknowledgements]).toEqual([undefined, 0]);
  expect(fstatSync(file).ino).toBe(statSync(join(folder, "real.db-wal")).ino);
  expect(await nodeAt(catalog.reader, ["a"])).toBeDefined();
});

test("after a sync has failed it can be read, but takes no more writes", async () => {
  const catalog = await openCatalog(join(temporaryFolder(), "catalog.db"));
  await addChildren(catalog, [], [{ key: "before" }]);
  holdNextSync().then(({ finish }) => finish(new Error("EIO: i/o error")));
  await expect(addChildren(catalog, [], [{ key: "during" }])).rejects.toThrow(/disk failed \(EIO/);
  await expect(addChildren(catalog, [], [{ key: "after" }])).rejects.toMatchObject({ status: 503 });
  expect(await nodeAt(catalog.reader, ["before"])).toBeDefined();
  expect(await nodeAt(catalog.reader, ["after"])).toBeUndefined();
});

test("a refusal that rests on another write of the same commit is given only if that commit holds", async () => {
  const catalog = await openCatalog(join(temporaryFolder(), "catalog.db"));
  const create = (key) => addChildren(catalog, [], [{ key }]);
  const createTwice = async (key) => (await Promise.allSettled([create(key), create(key)])).map(({ reason }) => reason);

  expect(await createTwice("kept")).toMatchObject([undefined, { status: 409 }]);
  holdNextSync().then(({ finish }) => finish(new Error("EIO: i/o error")));
  const diskFailed = { message: expect.stringMatching(/disk failed/) };
  expect(await createTwice("doubtful")).toMatchObject([diskFailed, diskFailed]);
});

test("the log stays small under steady writing", async () => {
  const path = join(temporaryFolder(), "catalog.db");
  const catalog = await openCatalog(path);
  const metadata = { padding: " ".repeat(1_000_000) };
  for (let key = 0; key < 60; key++) await addChildren(catalog, [], [{ key: `${key}`, metadata }]);
  expect(statSync(`${path}-wal`).size).toBeLessThan(statSync(path).size / 2);
});
