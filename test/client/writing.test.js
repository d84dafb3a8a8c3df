import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { ConflictError, fromUri, Key, NotFoundError, Specs } from "../../src/client/index.ts";
import { recordType, scalarType } from "../../src/model/dtype.ts";
import { python } from "../support/python.js";
import { API_KEY } from "../support/server.js";
import { BEAMTILE, serveCatalog, TILED } from "./servers.js";

const SERVERS = [TILED, BEAMTILE];

describe.each(SERVERS)("writing to $name", ({ serve }) => {
  let server, root, box;
  beforeAll(async () => {
    server = await serveCatalog(serve);
    root = await fromUri(server.url, { apiKey: API_KEY });
  });
  beforeEach(async () => {
    // While Python blocks this process, the server drops idle connections. A read is retried, and a write is not.
    await root.refresh();
    box = await root.createContainer();
  });
  afterAll(() => server?.close());

  test("Tiled's Python client reads what was written", async () => {
    const frames = { data: Uint16Array.from({ length: 12 }, (_, at) => at), shape: [3, 4] };
    const metadata = { big: 2n ** 60n + 1n, text: "Å" };
    await box.writeArray(frames, { key: "blocks", blockShape: [2, 3], dims: ["y", "x"], metadata, specs: ["Frames"] });
    await box.writeArray({ data: [1, -2], dtype: ">i4" }, { key: "big-endian" });
    await box.writeArray(["a😀", ""], { key: "text" });
    await box.writeArray([true, false], { key: "flags" });
    await box.writeTable({ x: Int32Array.of(1, 2), name: ["a", "b"], y: [0.5, 1.5] }, { key: "table" });
    const seen = python(`
      import json
      from tiled.client import from_uri
      box = from_uri("${server.url}", api_key="${API_KEY}")["${box.key}"]
      arrays = {key: [box[key].dtype.str, box[key].read().tolist()] for key in box if key != "table"}
      blocks = box["blocks"]
      about = [dict(blocks.metadata), blocks.specs[0].name, blocks.dims, blocks.chunks]
      print(json.dumps([arrays, about, box["table"].read().to_dict("list")]))
    `);
    expect(seen).toEqual([
      {
        blocks: ["<u2", [0, 4, 8].map((row) => [row, row + 1, row + 2, row + 3])],
        "big-endian": [">i4", [1, -2]],
        text: ["<U2", ["a😀", ""]],
        flags: ["|b1", [true, false]],
      },
      [
        metadata,
        "Frames",
        ["y", "x"],
        [
          [2, 1],
          [3, 1],
        ],
      ],
      { x: [1, 2], name: ["a", "b"], y: [0.5, 1.5] },
    ]);
  });

  test("sparse, ragged and awkward arrays from Tiled's Python client are read", async () => {
    python(`
      import awkward, numpy
      from tiled.client import from_uri
      box = from_uri("${server.url}", api_key="${API_KEY}")["${box.key}"]
      box.write_sparse(coords=numpy.array([[0, 2], [1, 3]]), data=numpy.array([0.5, 1.5]), shape=(4, 4), key="sparse")
      box.write_ragged([[1], [2, 3]], key="ragged")
      box.write_awkward(awkward.Array([{"a": [1]}, {"a": []}]), key="awkward")
    `);
    const [sparse, ragged, awkward] = await Promise.all((await box.values().toArray()).map((node) => node.read()));
    expect([...sparse.getChild("dim1"), ...sparse.getChild("data")]).toEqual([1n, 3n, 0.5, 1.5]);
    expect([ragged, awkward]).toEqual([
      [[1], [2, 3]],
      [{ a: [1] }, { a: [] }],
    ]);
  });

  test("Tiled's Python client reads sparse, ragged and awkward arrays that were written", async () => {
    await box.writeSparse(
      {
        shape: [2, 3],
        coords: [
          [0, 1],
          [2, 0],
        ],
        data: Int16Array.of(7, -1),
      },
      { key: "sparse" },
    );
    await box.writeRagged([Uint8Array.of(1), new Uint8Array(), Uint8Array.of(2, 3)], { key: "typed" });
    await box.writeRagged([[[0.5], []], [], [[Number.NaN, 2]]], { key: "deep", dtype: "<f4" });
    const content = { class: "NumpyArray", form_key: "x", primitive: "int32" };
    const form = { class: "RecordArray", form_key: "top", fields: ["a"], contents: [content] };
    await box.writeAwkward({ form, length: 2, buffers: { "x-data": Int32Array.of(4, 5) } }, { key: "awkward" });
    const seen = python(`
      import json
      from tiled.client import from_uri
      box = from_uri("${server.url}", api_key="${API_KEY}")["${box.key}"]
      arrays = [box["sparse"].read().todense(), box["typed"].read(), box["deep"].read()]
      print(json.dumps([[str(each.dtype), str(each.tolist())] for each in arrays] + [box["awkward"].read().tolist()]))
    `);
    expect(seen).toEqual([
      ["int16", "[[0, 0, 7], [-1, 0, 0]]"],
      ["uint8", "[[1], [], [2, 3]]"],
      ["float32", "[[[0.5], []], [], [[nan, 2.0]]]"],
      [{ a: 4 }, { a: 5 }],
    ]);
  });

  test("sparse, ragged and awkward arrays that make no sense leave no node", async () => {
    await expect(box.writeSparse({ shape: [2], coords: [[0.5]], data: [1] })).rejects.toThrow("does not fit");
    await expect(box.writeSparse({ shape: [2, 2], coords: [[0]], data: [1] })).rejects.toThrow("2 lists");
    await expect(box.writeRagged([[1], 2])).rejects.toThrow("same depth");
    await expect(box.writeRagged([[300]], { dtype: "|u1" })).rejects.toThrow("does not fit");
    const form = { class: "NumpyArray", form_key: "x", primitive: "int32" };
    await expect(box.writeAwkward({ form, length: 1, buffers: {} })).rejects.toThrow("x-data");
    expect(await box.count()).toBe(0);
  });

  test("the files of a stored array are listed and read", async () => {
    const { assets } = await box.writeArray([1]);
    const [{ id }] = await assets.list();
    const relativePath = (await assets.manifest(id)).find((name) => /zarr\.json|\.zarray/.test(name));
    const { bytes } = await assets.read(id, { relativePath });
    expect(JSON.parse(new TextDecoder().decode(bytes)).shape).toEqual([1]);
  });

  test("records are written as bytes and read as objects", async () => {
    const dtype = recordType(["n", "m"].map((name) => ({ name, dtype: scalarType("<i2"), shape: null })));
    const array = await box.writeArray({ bytes: Uint8Array.of(1, 0, 255, 255, 0, 1, 4, 0), shape: [2], dtype });
    expect((await array.read()).data).toEqual([
      { n: 1, m: -1 },
      { n: 256, m: 4 },
    ]);
  });

  test("a patch overwrites, or extends if it may", async () => {
    const array = await box.writeArray({ data: Int32Array.of(1, 2, 3, 4), shape: [2, 2] });
    const row = { data: [8, 9], shape: [1, 2] };
    await array.patch(row, { offset: 0 });
    await expect(array.patch(row, { offset: 2 })).rejects.toThrow(ConflictError);
    await array.patch(row, { offset: [2, 0], extend: true });
    expect(await array.read()).toMatchObject({ data: Int32Array.of(8, 9, 3, 4, 8, 9), shape: [3, 2] });
    await expect(array.write([1, 2])).rejects.toThrow("cannot replace");
  });

  test("rows are appended, and many columns can be asked for", async () => {
    const table = await box.writeTable({ x: [1.5], name: ["a"] }, { appendable: true });
    await table.append({ x: [2.5, 3.5], name: ["b", null] });
    const arrow = await table.read();
    expect([...arrow.getChild("x"), ...arrow.getChild("name")]).toEqual([1.5, 2.5, 3.5, "a", "b", null]);
    const names = Array.from({ length: 90 }, (_, at) => `a_rather_long_column_name_${at}`);
    const wide = await box.writeTable(Object.fromEntries(names.map((name, at) => [name, Int16Array.of(at)])));
    expect((await wide.read({ columns: names.slice(1) })).schema.names).toEqual(names.slice(1));
  });

  test("metadata is merged, patched and replaced, leaving revisions", async () => {
    const node = await box.createContainer({ metadata: { a: 1, b: { c: [2] } }, specs: ["Thing"] });
    expect((await node.update({ metadata: { a: null, b: { d: 3 } } })).metadata).toEqual({ b: { c: [2], d: 3 } });
    await node.patchMetadata([{ op: "add", path: "/b/c/-", value: 5 }]);
    expect(node.metadata.b.c).toEqual([2, 5]);
    await node.replace({ metadata: { z: ["y"] } }, { dropRevision: true });
    expect(node.metadata).toEqual({ z: ["y"] });
    expect(
      await box
        .search(Key("z").contains("y"), Specs(["Thing"]))
        .keys()
        .toArray(),
    ).toEqual([node.key]);
    const revisions = await node.revisions().pageSize(1).toArray();
    expect(revisions.map(({ attributes }) => attributes.metadata.b)).toEqual([{ c: [2] }, { c: [2], d: 3 }]);
    await node.deleteRevision(1);
    expect((await node.revisions().last()).revision_number).toBe(2);
    expect(await node.revisions().count()).toBe(1);
  });

  test("a taken key conflicts, and uploaded data is deleted only on purpose", async () => {
    await box.writeArray([1], { key: "a" });
    await expect(box.writeArray([2], { key: "a" })).rejects.toThrow(ConflictError);
    await expect(box.delete()).rejects.toThrow(ConflictError);
    await expect(box.delete({ recursive: true })).rejects.toThrow(ConflictError);
    expect((await (await box.get("a")).read()).data).toEqual(Float64Array.of(1));
    await box.delete({ recursive: true, externalOnly: false });
    await expect(box.refresh()).rejects.toThrow(NotFoundError);
  });

  test("an upload that fails leaves no node behind", async () => {
    const refusing = (url, init) => (init.method === "PUT" ? new Response("", { status: 507 }) : fetch(url, init));
    const same = await (await fromUri(server.url, { apiKey: API_KEY, fetch: refusing })).get(box.key);
    await expect(same.writeArray([1])).rejects.toMatchObject({ status: 507 });
    expect(await box.count()).toBe(0);
  });
});
