import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { PYTHON } from "../../scripts/lib/python.js";
import { rawFile } from "../adapters/isis/raw-writer.js";
import { H5PY } from "../adapters/isis/support.js";
import { CLOSED, CREATED, eventually, GROWN, receiver, writerFor } from "../events/support.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { python } from "../support/python.js";
import { serve } from "../support/server.js";

const LOG = "2007-10-02T17:00:05\tTheta\t0.7\n";
const RAW = rawFile({ counts: [[[1, 2]]] });
const sources = temporaryFolder();
python(`${H5PY}\n    isis_run("run.nxs", title=text("From NeXus")).file.close()`, sources);

async function nodesOfFiles(files, options) {
  const directory = temporaryFolder(files);
  copyFileSync(join(sources, "run.nxs"), join(directory, "DEM00004.nxs"));
  const server = await serve({ directory, ...options });
  const { data } = await server.json("indexing/files");
  return { server, nodes: Object.fromEntries(data.map(({ path, node }) => [path, node])) };
}

/** A watching server, with a receiver of its root's events. Nothing is complete by being quiet. */
async function watched() {
  const directory = temporaryFolder();
  const server = await serve({ directory, pollSeconds: 0.1, quietSeconds: 3600, webhooks: "local" });
  const hook = await receiver();
  await writerFor(server).hook("", hook, { events: [CREATED, GROWN, CLOSED, "container-child-deleted"] });
  return { directory, server, told: () => hook.posts.map(({ event }) => event.type) };
}

test("makes one node of a run's files, and leaves the others theirs", async () => {
  const { server, nodes } = await nodesOfFiles({
    "dem00001.RAW": RAW,
    "DEM00001.log": LOG,
    "DEM00001_Temp_A.txt": "2007-10-02T17:00:05\t4\n",
    "DEM00001_curve.txt": "1 2\n3 4\n",
    "DEM00001.s01": RAW,
    "DEM00002.log": LOG,
    "DEM00003.raw": "a camera's picture",
    "nickel.raw": RAW,
    "journal_07_1.xml": "<NXroot/>",
  });
  expect(nodes).toEqual({
    "dem00001.RAW": "dem00001",
    "DEM00001.log": "dem00001",
    "DEM00001_Temp_A.txt": "dem00001",
    "DEM00001_curve.txt": "DEM00001_curve",
    "DEM00001.s01": "DEM00001.s01",
    "DEM00002.log": "DEM00002",
    "DEM00003.raw": null,
    "DEM00004.nxs": "DEM00004",
    "nickel.raw": "nickel",
    "journal_07_1.xml": "journal_07_1",
  });
  const query = "filter[eq][condition][key]=run.blocks.Theta&filter[eq][condition][value]=0.7";
  expect((await server.keys("", query)).sort()).toEqual(["DEM00002", "dem00001"]);
});

test("keeps the data file's extension when asked to, or when a folder has the run's name", async () => {
  const files = { "DEM00004.log": LOG };
  expect((await nodesOfFiles(files, { keepExtensions: true })).nodes["DEM00004.log"]).toBe("DEM00004.nxs");
  expect((await nodesOfFiles({ ...files, "DEM00004/a.csv": "x\n1\n" })).nodes["DEM00004.log"]).toBe("DEM00004.nxs");
});

test("a run stays one node while its files come and go, and is complete once", async () => {
  const { directory, server, told } = await watched();
  const run = () =>
    eventually(async () => (await (await server.request("metadata/DEM00123")).json()).data?.attributes.metadata.run);
  writeFiles(directory, { "DEM00123.log": LOG });
  await eventually(told).toEqual([CREATED]);
  writeFiles(directory, { "DEM00123.raw": RAW });
  await eventually(told).toContain(CLOSED);
  await run().toMatchObject({ title: "Nickel at 5°", blocks: { Theta: 0.7 } });
  copyFileSync(join(sources, "run.nxs"), join(directory, "DEM00123.nxs"));
  await run().toMatchObject({ title: "From NeXus", blocks: { Theta: 0.7 } });
  for (const name of ["DEM00123.log", "DEM00123.raw"]) rmSync(join(directory, name));
  await run().toEqual({ kind: "isis", title: "From NeXus" });
  await eventually(() => told().filter((type) => type === GROWN).length).toBeGreaterThanOrEqual(3);
  expect(told().filter((type) => type !== GROWN)).toEqual([CREATED, CLOSED]);
});

test("a file under SWMR is complete when its writer closes it", async () => {
  const { directory, told } = await watched();
  const script = `
import h5py
with h5py.File("capture.h5", "w", libver="latest") as file:
    file.create_dataset("x", data=[1], maxshape=(None,))
    file.swmr_mode = True
    input()`;
  const writer = spawn(PYTHON, ["-c", script], { cwd: directory, stdio: ["pipe", "inherit", "inherit"] });
  onTestFinished(() => void writer.kill());
  await eventually(told).toContain(CREATED);
  expect(told()).not.toContain(CLOSED);
  writer.stdin.end("\n");
  await once(writer, "exit");
  await eventually(() => told().at(-1)).toBe(CLOSED);
});
