import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { scalarType } from "../../src/model/dtype.ts";
import { temporaryFolder } from "../support/folders.js";
import { serve } from "../support/server.js";
import {
  ARROW,
  append,
  arrayNode,
  create,
  filled,
  nodeOf,
  overwrite,
  RAW,
  rowOf,
  sending,
  tableNode,
  valuesOf,
} from "./support.js";

let server;
beforeAll(async () => {
  server = await serve({ writable: temporaryFolder() });
  for (const node of [arrayNode("a", [[2, 2]]), tableNode("t")]) await create(server, node);
  await overwrite(server, "a", filled(4, 1));
  await append(server, "t", 1, 2);
});

const f8 = scalarType("f8");
const array = (changes) => nodeOf("new", "array", { data_type: f8, shape: [2], chunks: [[2]], ...changes });

test.each([
  ["chunks that miss the shape", array({ chunks: [[3]] }), 422, /add up/],
  ["a negative length", array({ shape: [-1] }), 422, /shape/],
  ["Python objects", array({ data_type: { ...f8, kind: "O" } }), 422, /object/],
  ["a float of three bytes", array({ data_type: { ...f8, itemsize: 3 } }), 422, /type/],
  ["no data source", { structure_family: "array" }, 422, /one data source/],
  ["an unknown storage", nodeOf("new", "array", array().data_sources[0].structure, { mimetype: "a/b" }), 415, /x-zarr/],
  [
    "a schema that is not one",
    nodeOf("new", "table", { arrow_schema: `data:${ARROW};base64,AAAA`, npartitions: 1, columns: [] }),
    422,
    /schema/,
  ],
  ["a form without content", nodeOf("new", "awkward", { length: 1, form: { class: "ListArray" } }), 422, /form/],
  ["bytes to upload", nodeOf("new", "bytes", {}), 415, /registered/],
])("a node with %s is refused", async (_, node, status, detail) => {
  expect(await server.refusal("metadata/", sending("POST", node))).toEqual({
    status,
    detail: expect.stringMatching(detail),
  });
  expect(await server.keys()).not.toContain("new");
});

test.each([
  ["PUT", "array/full/a", filled(3, 9), RAW, 422],
  ["PUT", "array/full/a", filled(4, 9), "text/csv", 415],
  ["PUT", "array/block/a?block=2", filled(2, 9), RAW, 422],
  ["PUT", "array/block/a?block=0,0", filled(2, 9), RAW, 422],
  ["PUT", "array/block/a", filled(2, 9), RAW, 422],
  ["PATCH", "array/full/a?offset=3&shape=2", filled(2, 9), RAW, 409],
  ["PATCH", "array/full/a?offset=-1&shape=1", filled(1, 9), RAW, 422],
  ["PATCH", "array/full/a?offset=0&shape=1,1", filled(1, 9), RAW, 422],
  ["PATCH", "array/full/a?offset=9000000000000&shape=1&extend=true", filled(1, 9), RAW, 422],
  ["PUT", "array/full/t", filled(1, 9), RAW, 404],
  ["PUT", "array/full/t/n", filled(1, 9), RAW, 405],
  ["PATCH", "table/partition/t?partition=1", rowOf(9, 9), ARROW, 422],
  ["PATCH", "table/partition/t?partition=0", rowOf(9, 9).subarray(0, 400), ARROW, 422],
  ["PUT", "table/full/t", new Uint8Array(), ARROW, 422],
])("%s %s with a body that does not fit changes nothing (case %#)", async (method, path, body, type, status) => {
  expect((await server.refusal(path, sending(method, body, type))).status).toBe(status);
  expect(await valuesOf(server, "a")).toEqual(filled(4, 1));
  expect(await server.json("table/full/t?format=json")).toEqual({ writer: [1], n: [2] });
});

test("no damaged append is a 5xx, or keeps the table from being read", async () => {
  await create(server, tableNode("damaged"));
  const sound = rowOf(1, 2);
  const damage = fc.array(fc.tuple(fc.nat(sound.length - 1), fc.constantFrom(0, 1, 2, 8, 127, 255)), {
    minLength: 1,
    maxLength: 3,
  });
  await fc.assert(
    fc.asyncProperty(damage, async (changes) => {
      const body = sound.slice();
      for (const [at, byte] of changes) body[at] = byte;
      const reply = await server.request("table/partition/damaged?partition=0", sending("PATCH", body, ARROW));
      expect([200, 422], await reply.text()).toContain(reply.status);
    }),
    { numRuns: 150 },
  );
  const { writer, n } = await server.json("table/full/damaged?format=json");
  expect(n.length).toBe(writer.length);
});

test("a server without writable storage takes no data", async () => {
  expect((await (await serve()).refusal("metadata/", sending("POST", array()))).status).toBe(405);
});
