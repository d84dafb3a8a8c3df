import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { API_KEY, BIN, serve } from "../support/server.js";
import { sending } from "../writing/support.js";

const readable = temporaryFolder();
const env = { ...process.env, TILED_API_KEY: API_KEY };
let server;
beforeAll(async () => {
  server = await serve({ readable: [readable] });
});

const register = (...args) => promisify(execFile)(process.execPath, [BIN, "register", server.url, ...args], { env });
const rowsOf = (path) => server.json(`table/full/${path}?format=json`);

test("a folder is registered, and registering it again keeps edits and follows the files", async () => {
  const folder = join(readable, "cycle");
  writeFiles(folder, { "a.csv": "x\n1\n", "gone.csv": "x\n2\n", "sub/b.stuff": "y;z\n3;4\n", "notes.bin": "\0\0" });
  const args = [folder, "--prefix", "/isis/inter", "--ext", ".stuff=text/csv"];
  expect((await register(...args)).stdout).toMatch(/registered: 3\b.*skipped: 1\b/);
  expect(await rowsOf("isis/inter/sub/b")).toEqual({ y: [3], z: [4] });

  await server.json("metadata/isis/inter/a", sending("PUT", { metadata: { checked: true } }));
  await server.json("metadata/isis/inter", sending("POST", { id: "mine", structure_family: "container" }));
  writeFiles(folder, { "a.csv": "x,more\n1,5\n" });
  rmSync(join(folder, "gone.csv"));
  await register(...args);
  expect((await server.keys("isis/inter")).sort()).toEqual(["a", "mine", "sub"]);
  expect(await rowsOf("isis/inter/a")).toEqual({ x: [1], more: [5] });
  expect((await server.json("metadata/isis/inter/a")).data.attributes.metadata.checked).toBe(true);
});

test("one file is registered, unless the server may not read it", async () => {
  writeFiles(readable, { "one.csv": "x\n7\n" });
  await register(join(readable, "one.csv"), "--keep-ext");
  expect(await rowsOf("one.csv")).toEqual({ x: [7] });
  const elsewhere = temporaryFolder({ "two.csv": "x\n8\n" });
  await expect(register(elsewhere)).rejects.toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/\/two was not registered.*readable_storage/),
  });
});

test("under --watch, files are followed as they come and go", async () => {
  const folder = join(readable, "live");
  writeFiles(folder, { "first.csv": "x\n1\n" });
  const child = spawn(process.execPath, [BIN, "register", server.url, folder, "--prefix", "live", "--watch"], { env });
  onTestFinished(() => child.kill("SIGKILL"));
  await once(child.stdout, "data");
  writeFiles(folder, { "second.csv": "x\n2\n" });
  rmSync(join(folder, "first.csv"));
  await vi.waitFor(async () => expect(await server.keys("live")).toEqual(["second"]), { timeout: 30_000 });
  child.kill("SIGINT");
  expect(await once(child, "close")).toEqual([0, null]);
});
