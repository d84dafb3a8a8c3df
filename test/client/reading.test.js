import { inspect } from "node:util";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import * as beamtile from "../../src/client/index.ts";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { API_KEY } from "../support/server.js";
import { BEAMTILE, recordingFetch, TILED } from "./servers.js";

const { AccessError, Family, FullText, fromUri, Key, KeyLike, KeysFilter, NotFoundError } = beamtile;

const SERVERS = [TILED, BEAMTILE];
// Small limits, so that small files meet them.
const LIMITS = { TILED_RESPONSE_BYTESIZE_LIMIT: "50000", TILED_EXACT_COUNT_LIMIT: "3" };
const SLICES = ["", "0,:,1:3", "-1", "1,2,3", "::-1, ..., 3:0:-2", "...,::3", "2:2", ":,-2:100"];
const RUNS = Array.from({ length: 12 }, (_, number) => `r${String(number).padStart(2, "0")}`);

const CSV = "x,y,name\n1,0.5,a\n2,1.5,b\n3,2.5,a\n";

const folder = temporaryFolder({ "table.csv": CSV });
const sliced = python(
  `
  import json, os, h5py, numpy as np
  os.mkdir("runs")
  for n in range(12):
      with h5py.File(f"runs/r{n:02}.h5", "w") as run:
          run.attrs.update(number=n, title=f"run {n:02}", sample=["nickel", "copper", "iron"][n % 3], **({"good": "yes"} if n < 2 else {}))
          run["x"] = [n]
  cube = np.arange(60, dtype=">i4").reshape(3, 4, 5)
  np.save("cube.npy", cube)
  np.save("large.npy", np.arange(60000, dtype="<f8").reshape(3, 20000))
  np.save("text.npy", np.array(["Å", "", "a😀b"]))
  with h5py.File("kinds.h5", "w") as kinds:
      kinds.attrs.update(big=np.int64(2**62 + 1), whole=2.0)
      kinds["half"] = np.array([0.5, -2, np.inf], "<f2")
      kinds["complex"] = np.array([1 + 2j, 3 - 4j])
      kinds["long"] = np.array([2**63 - 1, -1])
      kinds["flags"] = [True, False]
      kinds["bytes"] = np.array([b"ab", b"c"])
      kinds["odd ?#%+é/x"] = [7.0]
  parts = [eval(f"cube[{text or ...}]") for text in ${JSON.stringify(SLICES)}]
  print(json.dumps([{"shape": part.shape, "data": part.ravel().tolist()} for part in parts]))
  `,
  folder,
);

describe.each(SERVERS)("reading from $name", ({ serve }) => {
  let server, root, runs, order;
  const watched = async (path) => {
    const requests = recordingFetch();
    const node = await fromUri(`${server.url}/api/v1/metadata/${path}?api_key=${API_KEY}`, requests);
    requests.urls.length = 0;
    return { node, ...requests };
  };
  const read = async (path) => (await (await root.get(path)).read()).data;

  beforeAll(async () => {
    server = await serve(["directory", folder, "--api-key", API_KEY], LIMITS);
    root = await fromUri(server.url, { apiKey: API_KEY });
    runs = await root.get("runs");
    const listed = await fetch(`${server.url}/api/v1/search/runs`, { headers: { authorization: `Apikey ${API_KEY}` } });
    order = (await listed.json()).data.map((node) => node.id);
  });
  afterAll(() => server?.close());

  test("nodes are found by key, path, list of keys or URL", async () => {
    expect((await runs.get("r03")).metadata).toMatchObject({ number: 3, sample: "nickel" });
    expect((await root.get(["runs", "r03", "x"])).path).toEqual(["runs", "r03", "x"]);
    expect(await read("kinds/odd ?#%+é/x")).toEqual(Float64Array.of(7));
    expect((await watched("runs/r04/")).node.key).toBe("r04");
    expect(() => runs.as("array")).toThrow("container, not array");
  });

  test("metadata has plain numbers, and bigints where they would round", async () => {
    expect((await root.get("kinds")).metadata).toEqual({ big: 2n ** 62n + 1n, whole: 2 });
  });

  test("refusals are typed, and a logged node shows no key", async () => {
    await expect(root.get("absent")).rejects.toThrow(NotFoundError);
    await expect(fromUri(server.url, { apiKey: "abcdef" })).rejects.toThrow(AccessError);
    await expect(runs.get("../table")).rejects.toThrow("cannot be a key");
    expect(inspect(root, { depth: null })).not.toContain(API_KEY);
  });

  test.each([
    [Key("number").eq(4), [4]],
    [Key("number").gt(9), [10, 11]],
    [Key("number").ge(11), [11]],
    [Key("number").lt(1), [0]],
    [Key("number").le(1), [0, 1]],
    [Key("sample").ne("iron"), [0, 1, 3, 4, 6, 7, 9, 10]],
    [Key("number").in([2, 5, 50]), [2, 5]],
    [Key("sample").notIn(["iron", "nickel"]), [1, 4, 7, 10]],
    [Key("good").exists(), [0, 1]],
    [Key("sample").like("ir%"), [2, 5, 8, 11]],
    [FullText("copper"), [1, 4, 7, 10]],
    [KeyLike("r1", { before: false }), [10, 11]],
    [KeysFilter(["r02", "r07"]), [2, 7]],
    [Family("table"), []],
  ])("search for %j", async (query, numbers) => {
    expect(await runs.search(query).sort("id").keys().toArray()).toEqual(numbers.map((number) => RUNS[number]));
  });

  test("searches add up, and bind get and count", async () => {
    const found = runs.search(Key("number").gt(2)).search(Key("number").lt(9), Key("sample").eq("iron"));
    expect(await found.count()).toBe(2);
    expect([await found.has("r05"), await found.has("r05/x"), await found.has("r06")]).toEqual([true, true, false]);
    expect(await runs.count()).toBe(12);
  });

  test("every page keeps the filter and the order, past a capped count", async () => {
    const { node, sent } = await watched("runs");
    const keys = [];
    for await (const key of node.search(Key("number").gt(0)).sort("-title").keys().pageSize(4)) keys.push(key);
    expect(keys).toEqual(RUNS.slice(1).reverse());
    expect(sent("page[limit]")).toEqual(["4", "4", "4"]);
    const unsorted = await runs.search(Key("sample").eq("iron")).keys().pageSize(1).toArray();
    expect(unsorted).toEqual(order.filter((key) => RUNS.indexOf(key) % 3 === 2));
  });

  test("a view is lazy, and a bounded slice asks for just its entries", async () => {
    const { node, sent } = await watched("runs");
    const view = node.sort("-title").items();
    expect(sent("page[limit]")).toEqual([]);
    const items = await view.slice(1, 3);
    expect(items.map(([key, run]) => `${key} ${run.metadata.number}`)).toEqual(["r10 10", "r09 9"]);
    expect(sent("page[limit]")).toEqual(["2"]);
  });

  test("views slice as arrays do", async () => {
    const index = fc.option(fc.integer({ min: -14, max: 14 }), { nil: undefined });
    const slicesAlike = async (start, stop, size) => {
      expect(await runs.keys().pageSize(size).slice(start, stop)).toEqual(order.slice(start, stop));
    };
    await fc.assert(fc.asyncProperty(index, index, fc.integer({ min: 2, max: 13 }), slicesAlike), { numRuns: 30 });
    const keys = runs.sort("title").keys();
    const picked = [keys.first(), keys.last(), keys.at(-3), keys.at(12), keys.at(-13), keys.head(2), keys.tail(1)];
    expect(await Promise.all(picked)).toEqual(["r00", "r11", "r09", undefined, undefined, ["r00", "r01"], ["r11"]]);
    expect(await keys.tail(0)).toEqual([]);
  });

  test("groups inside a file are listed and paged", async () => {
    const kinds = await root.get("kinds");
    const names = ["bytes", "complex", "flags", "half", "long", "odd ?#%+é"];
    expect((await kinds.values().pageSize(4).toArray()).map((node) => node.key)).toEqual(names);
    expect(await kinds.keys().last()).toBe(names.at(-1));
  });

  test("deep search gives paths, and distinct gives counts", async () => {
    const found = root.deep().search(Key("number").eq(7));
    expect(await found.keys().toArray()).toEqual(["runs/r07"]);
    expect((await found.get("runs/r07")).path).toEqual(["runs", "r07"]);
    const facets = await runs.search(Key("number").lt(4)).distinct({ metadata: ["sample"], structureFamilies: true });
    const counts = Object.fromEntries(facets.metadata.sample.map(({ value, count }) => [value, count]));
    expect(counts).toEqual({ nickel: 2, copper: 1, iron: 1 });
    expect(facets.structureFamilies).toEqual([{ value: "container", count: 4 }]);
  });

  test.each(SLICES)("the slice [%s] of a big-endian array is NumPy's", async (slice) => {
    const { data, shape } = sliced[SLICES.indexOf(slice)];
    const dtype = { kind: "i", itemsize: 4, endianness: "little" };
    expect(await (await root.get("cube")).read(slice)).toMatchObject({ data: Int32Array.from(data), shape, dtype });
  });

  test.each([
    ["kinds/half", Float32Array.of(0.5, -2, Number.POSITIVE_INFINITY)],
    ["kinds/complex", Float64Array.of(1, 2, 3, -4)],
    ["kinds/long", BigInt64Array.of(2n ** 63n - 1n, -1n)],
    ["kinds/flags", Uint8Array.of(1, 0)],
    ["kinds/bytes", ["ab", "c"]],
    ["text", ["Å", "", "a😀b"]],
  ])("%s has a fitting form", async (path, expected) => {
    expect(await read(path)).toEqual(expected);
  });

  test("a read over the server's size limit is split, and reports its progress", async () => {
    const { node, urls } = await watched("large");
    const progress = [];
    const { data } = await node.read("...,::-1", { onProgress: (step) => progress.push(step) });
    expect(data.findIndex((value, at) => value !== at - 2 * (at % 20000) + 19999)).toBe(-1);
    expect(urls.length).toBeGreaterThan(480000 / 50000);
    expect(progress.at(-1)).toEqual({ loaded: 480000, total: 480000 });
    await expect(node.read("3")).rejects.toThrow("out of range");
  });

  test("tables are read as Arrow, and a column as an array", async () => {
    const table = await root.get("table");
    const arrow = await table.read({ columns: ["y", "name"] });
    expect(arrow.schema.names).toEqual(["y", "name"]);
    expect([...arrow.getChild("y"), ...arrow.getChild("name")]).toEqual([0.5, 1.5, 2.5, "a", "b", "a"]);
    expect((await table.read()).schema.names).toEqual(["x", "y", "name"]);
    expect((await table.readPartition(0)).numCols).toBe(3);
    expect(await read("table/x")).toEqual(BigInt64Array.of(1n, 2n, 3n));
  });

  test("a node's file is downloaded as it is", async () => {
    const { assets } = await root.get("table");
    const [{ id }] = await assets.list();
    expect(new TextDecoder().decode((await assets.read(id)).bytes)).toBe(CSV);
  });

  test("exports come in the server's formats", async () => {
    const cube = await root.get("cube");
    expect(cube.formats).toContain("text/csv");
    const { bytes, mediaType } = await cube.export("csv", { slice: "0, 0:2, 0:2" });
    expect([new TextDecoder().decode(bytes).trim().split(/\s+/), mediaType.split(";")[0]]).toEqual([
      ["0,1", "5,6"],
      "text/csv",
    ]);
    expect(cube.exportUrl("png", { slice: "0" })).toBe(`${server.url}/api/v1/array/full/cube?slice=0&format=png`);
  });
});
