import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { serve } from "../support/server.js";

const directory = temporaryFolder();
const FILES = { "a.csv": "x,y\n1,2\n", "day 1/b.csv": "x,y\n3,4\n", "day 1/deep/été.csv": "x,y\n5,6\n" };
let server;

beforeAll(async () => {
  mkdirSync(join(directory, "day 1/deep"), { recursive: true });
  mkdirSync(join(directory, "lost"));
  for (const [name, text] of Object.entries({ ...FILES, "lost/c.csv": "x,y\n7,8\n" })) {
    writeFileSync(join(directory, name), text);
  }
  server = await serve({ directory });
});

/** The members of an archive, as Python's zipfile reads them. */
async function unzip(path) {
  const reply = await server.request(`archive/${path}`);
  expect(reply.status).toBe(200);
  const folder = temporaryFolder();
  writeFileSync(join(folder, "reply.zip"), await reply.bytes());
  return python(
    `
    import json, zipfile
    archive = zipfile.ZipFile("reply.zip")
    print(json.dumps({name: archive.read(name).decode() for name in archive.namelist()}))`,
    folder,
  );
}

test("a folder's archive holds its files at every depth, and a file's holds that file", async () => {
  expect(await unzip("day 1")).toEqual({ "b.csv": FILES["day 1/b.csv"], "deep/été.csv": FILES["day 1/deep/été.csv"] });
  expect(await unzip("a")).toEqual({ "a.csv": FILES["a.csv"] });
});

test("a search chooses the files", async () => {
  const keys = encodeURIComponent(JSON.stringify(["a", "été"]));
  const found = await unzip(`?filter[keys_filter][condition][keys]=${keys}&max_depth=5`);
  expect(Object.keys(found).sort()).toEqual(["a.csv", "day 1/deep/été.csv"]);
});

test("a file that has gone is named in the archive", async () => {
  rmSync(join(directory, "lost/c.csv"));
  expect(await unzip("lost")).toEqual({ "FILES-LEFT-OUT.txt": "c.csv: c.csv is not there.\n" });
});

test("a bad path or query is refused before the reply starts", async () => {
  expect((await server.refusal("archive/a/nothing")).status).toBe(404);
  const pattern = "filter[regex][condition][key]=a&filter[regex][condition][pattern]=(";
  expect((await server.refusal(`archive/?${pattern}`)).detail).toMatch(/regular expression|pattern/i);
  const closed = await serve({ directory, exposeRawAssets: false });
  expect((await closed.refusal("archive/a")).status).toBe(403);
});
