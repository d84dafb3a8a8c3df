import { cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { beamtile } from "../support/commands.js";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { serve, serveByCommand } from "../support/server.js";

const example = (name) => join(ROOT, "examples/plugins", name);
const COUNTS = [3, 5, 21, 96, 104, 27, 6, 2];
const ROCKING = { angle: [0.5, 1, 1.5], counts: [1200, 310, 45] };

function exampleData(more = {}) {
  const directory = temporaryFolder(more);
  cpSync(join(ROOT, "examples/data"), directory, { recursive: true });
  return directory;
}

describe.each(DATABASES)("on %s", (database) => {
  const directory = exampleData({
    "cycle_23_5/old.csv": "v\n1\n",
    "cycle_24_1/alone.csv": "v\n2\n",
    "cycle_24_1/cut.spe": "$DATA:\n0 7\n1\n2\n",
    "loose.csv": "v\n3\n",
  });
  let server;
  beforeAll(async () => {
    server = await serve({ database, directory, plugins: ["spe.ts", "sidecar.js", "cycles.js"].map(example) });
  });

  test("a custom format is read, sliced and written, and a bad file of it is skipped with the reason", async () => {
    expect(await server.json("array/full/cycle_24_1/caesium?format=json")).toEqual(COUNTS);
    const written = await server.request("array/full/cycle_24_1/caesium?slice=3:5&format=spe");
    expect(await written.text()).toBe("$SPEC_ID:\r\ncaesium\r\n$DATA:\r\n0 1\r\n96\r\n104\r\n");
    const { data } = await server.json("indexing/files?status=skipped");
    expect(data.find(({ path }) => path === "cycle_24_1/cut.spe").reason).toContain("each channel from 0 to 7");
  });

  test("a CSV file and its sidecar are one node, which follows the sidecar", async () => {
    expect(await server.keys("cycle_24_1", "sort=id")).toEqual(["alone", "caesium", "rocking"]);
    expect(await server.json("table/full/cycle_24_1/rocking?format=json")).toEqual(ROCKING);
    const rocking = () => server.handle.get("cycle_24_1/rocking");
    expect((await rocking()).metadata).toEqual({ sample: "nickel on silicon", temperature: 293.5, cycle: "24_1" });
    writeFiles(directory, { "cycle_24_1/rocking.json": '{"sample": "gold"}' });
    await server.rescan();
    expect((await rocking()).metadata).toEqual({ sample: "gold", cycle: "24_1" });
  });

  test("a query type finds extra metadata, alone and among alternatives", async () => {
    const found = async (query) => (await server.json(`search-deep/?${query}`)).data.map(({ id }) => id).sort();
    expect(await found("filter[year][condition][value]=2023")).toEqual(["old"]);
    const either = JSON.stringify([
      { type: "year", value: "2023" },
      { type: "lookup", key: "loose" },
    ]);
    expect(await found(`filter[any][condition][queries]=${either}`)).toEqual(["loose", "old"]);
    expect((await server.json("")).queries).toContain("year");
  });

  test.each([
    ["filter[year][condition][value]=soon", "The year query of cycles failed: A year is like 2024."],
    ["filter[year][condition][vlaue]=2024", 'The year query has no field "vlaue".'],
    ["facet=month", 'There is no facet "month". There are: year.'],
  ])("%s is refused", async (query, detail) => {
    expect(await server.refusal(`distinct/?${query}`)).toEqual({ status: 400, detail });
  });

  test("a validator tidies or refuses metadata, and a facet counts by it", async () => {
    const box = await (await server.handle.get()).createContainer({ key: "box" });
    const specs = [{ name: "InCycle" }];
    for (const cycle of ["24/1", "24_2", "23/5"]) await box.createContainer({ metadata: { cycle }, specs });
    await box.createContainer();
    await expect(box.createContainer({ metadata: { cycle: "spring" }, specs })).rejects.toThrow("a cycle like 24_1");
    expect((await server.json("distinct/box?facet=year&counts=true")).facets.year).toEqual([
      { value: 2023, count: 1 },
      { value: 2024, count: 2 },
      { value: null, count: 1 },
    ]);
  });

  test("a route searches through its handle, behind its scopes, and is described", async () => {
    expect(await server.json("/cycles/23_5/cycle_23_5")).toEqual([
      { path: "old", link: `${server.url}/api/v1/metadata/cycle_23_5/old` },
    ]);
    expect(await server.refusal("/cycles/23_5/absent")).toEqual({ status: 404, detail: "No such entry: absent" });
    expect((await fetch(`${server.url}/cycles/23_5/`)).status).toBe(401);
    expect((await server.json("/openapi.json")).paths).toHaveProperty(["/cycles/{cycle}/{path}"]);
  });
});

test("the activity plugin hears of the start, changes, requests, failures and the end", async () => {
  const file = join(temporaryFolder(), "activity.jsonl");
  const plugins = [{ module: example("activity.js"), args: { file, contact: "data@example.org" } }];
  const server = await serve({ directory: temporaryFolder({ "a.csv": "v\n1\n" }), plugins });
  expect((await server.refusal("search/?page[limit]=x")).detail).toMatch(/page\[limit\].*ask data@example\.org\.$/);
  expect((await server.refusal("metadata/b")).detail).toBe("No such entry: b");
  await server.close();
  const entries = readFileSync(file, "utf8").trim().split("\n").map(JSON.parse);
  expect([entries[0], entries.at(-1)]).toMatchObject([{ started: `${server.url}/` }, { stopped: true }]);
  for (const entry of [
    { event: "created", node: "a" },
    { failure: "No such entry: b" },
    { method: "GET", path: "/api/v1/search/", status: 422 },
  ]) {
    expect(entries).toContainEqual(expect.objectContaining(entry));
  }
});

test("--mimetype-hook, --adapter and --walker take single functions", async () => {
  const flags = [
    ["--mimetype-hook", "examples.plugins.detect:detect"],
    ["--walker", "examples/plugins/sidecar:pairs"],
    ["--adapter", "application/x-csv-with-sidecar=./examples/plugins/sidecar.js:openPair"],
    ["--ext", ".spe=text/x-mine;version=2"],
    ["--adapter", "text/x-mine;version=2=examples/plugins/spe.ts:openSpe"],
  ];
  const server = await serveByCommand(["directory", exampleData(), ...flags.flat()], { cwd: ROOT, ready: /complete/ });
  expect(await server.json("array/full/cycle_24_2/cryostat.001/kelvin?format=json")).toEqual([293.1, 250.4, 201.9]);
  expect((await server.json("metadata/cycle_24_1/rocking")).data.attributes.metadata.temperature).toBe(293.5);
  expect(await server.json("array/full/cycle_24_1/caesium?format=json")).toEqual(COUNTS);
});

describe("the repository's config.yml", () => {
  const config = join(ROOT, "config.yml");
  const settings = () => ({ cwd: temporaryFolder(), env: { DATA: exampleData() } });

  test("runs", async () => {
    const server = await serveByCommand(["config", config], { ...settings(), ready: /complete/ });
    expect(await server.keys()).toEqual(["files", "processed"]);
    expect(await server.keys("files/cycle_24_2")).toEqual(["cryostat.001"]);
    expect(await server.json("table/full/files/cycle_24_1/rocking?format=json")).toEqual(ROCKING);
  });

  test("has its plugins listed", async () => {
    const { stdout } = await beamtile(["plugins", "--config", config, "--json"], settings());
    const listed = JSON.parse(stdout);
    expect(listed.map(({ name }) => name)).toEqual(["detect:detect", "spe", "sidecar", "beamtile"]);
    expect(listed[2].hooks).toEqual({ adapters: ["application/x-csv-with-sidecar"], walkers: ["pairs"] });
  });

  test("is served to a plugin's command", async () => {
    const run = (...words) =>
      beamtile(["run", "--config", config, "--plugin", example("cycles.js"), ...words], settings());
    expect(await run("inventory", "24_1", "--below", "files")).toMatchObject({
      status: 0,
      stdout: "cycle_24_1/caesium\ncycle_24_1/rocking\n",
    });
    expect(await run("inventry")).toMatchObject({ status: 1, stderr: expect.stringContaining('mean "inventory"') });
  });
});

test("an npm package of several files loads", async () => {
  const cwd = temporaryFolder({
    "data/b.lab": "?",
    "node_modules/lab/package.json": '{"name": "lab", "type": "module", "exports": "./index.js"}',
    "node_modules/lab/index.js": 'export { default } from "./plugin.js";',
    "node_modules/lab/plugin.js": `import { array } from "beamtile/plugin";
      export default { name: "lab", adapters: [{ mediaType: "a/b", extensions: [".lab"], open: () => array([4]) }] };`,
  });
  const args = ["directory", "data", "--plugin", "lab"];
  const server = await serveByCommand(args, { cwd, env: { XDG_CACHE_HOME: cwd }, ready: /complete/ });
  expect(await server.json("array/full/b?format=json")).toEqual([4]);
});
