import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { array, chunkedReader, contiguousLayout, OpenFile, readArray, sizeOf, typedArrayOf } from "beamtile/plugin";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { blockShapeOf, blocksOf, shapeOfBox } from "../../src/model/box.ts";
import { parseSlice } from "../../src/model/slice.ts";
import { blockOf, padArray, sliceArray } from "../../src/reading/selecting/array-views.ts";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";

const bound = fc.option(fc.integer({ min: -9, max: 9 }), { nil: "" });
const step = fc.constantFrom("", ":", ":1", ":2", ":3", ":-1", ":-2", ":-7");
const item = fc.oneof(
  { weight: 5, arbitrary: fc.tuple(bound, bound, step).map(([start, stop, by]) => `${start}:${stop}${by}`) },
  { weight: 2, arbitrary: fc.integer({ min: -4, max: 4 }).map(String) },
  { weight: 1, arbitrary: fc.constant("...") },
);
const cases = fc.sample(
  fc.record({
    shape: fc.array(fc.integer({ min: 0, max: 7 }), { maxLength: 4, size: "max" }),
    slice: fc.array(item, { minLength: 1, maxLength: 3 }).map(String),
  }),
  1500,
);
cases.push({ shape: [40, 90, 70], slice: "3::7,::-4,5" }, { shape: [3, 200_000], slice: ":,7::50000" });

const counting = (shape) =>
  array(
    Int32Array.from({ length: sizeOf(shape) }, (_, index) => index),
    { shape },
  );
const valuesOf = async (node, box) => [...typedArrayOf(await readArray(node, box), node.dtype)];

let expected;
const folder = temporaryFolder({ "cases.json": JSON.stringify(cases) });
beforeAll(() => {
  expected = python(
    `
    import json, math, numpy as np
    def take(shape, slice):
        try:
            part = np.asarray(eval(f"whole[{slice}]", {"whole": np.arange(math.prod(shape)).reshape(shape)}))
        except IndexError:
            return None
        return {"shape": part.shape, "values": part.ravel().tolist()}
    print(json.dumps([take(**case) for case in json.load(open("cases.json"))]))
    `,
    folder,
  );
});

const STORAGES = {
  memory: (node) => node,
  async file(node) {
    writeFileSync(join(folder, "array"), Buffer.concat([Buffer.alloc(3), await readArray(node)]));
    const read = (box, out) => {
      const file = new OpenFile(join(folder, "array"));
      file.readBox(contiguousLayout(node.shape, 4, 3), box, 4, out);
      file.close();
    };
    return { ...node, read };
  },
  chunks(node) {
    const chunk = node.shape.map((length) => Math.max(2, Math.ceil(length / 3)));
    const load = async (index) => {
      const part = sliceArray(
        node,
        index.map((at, axis) => ({ start: at * chunk[axis], stop: (at + 1) * chunk[axis] })),
      );
      return { bytes: await readArray(padArray(part, chunk)), ...contiguousLayout(chunk, 4) };
    };
    return { ...node, read: chunkedReader(chunk, 4, load) };
  },
};

test.each(Object.keys(STORAGES))(
  "slices of an array in %s are NumPy's, read in blocks of any size",
  async (storage) => {
    expect(expected.filter((result) => result?.values.length > 1).length).toBeGreaterThan(200);
    for (const [index, { shape, slice }] of cases.entries()) {
      const whole = await STORAGES[storage](counting(shape));
      if (!expected[index]) {
        expect(() => sliceArray(whole, parseSlice(slice)), slice).toThrow(/range|indices|more than one/);
        continue;
      }
      const part = sliceArray(whole, parseSlice(slice));
      const values = [];
      for (const box of blocksOf(part.shape, blockShapeOf(part.shape, 4, 4 + 4 * (index % 50))))
        values.push(...(await valuesOf(part, box)));
      expect({ shape: part.shape, values }, `${shape} [${slice}]`).toEqual(expected[index]);
    }
  },
);

test("a read loads only the chunks that it touches", async () => {
  const loaded = [];
  const load = (index) => {
    loaded.push(index);
    return { bytes: new Uint8Array(100), ...contiguousLayout([10, 10], 1) };
  };
  const box = [
    { start: 35, count: 1, step: 1 },
    { start: 5, count: 3, step: 40 },
  ];
  await chunkedReader([10, 10], 1, load)(box, new Uint8Array(sizeOf(shapeOfBox(box))));
  expect(loaded).toEqual([
    [3, 0],
    [3, 4],
    [3, 8],
  ]);
});

test("a block is the part that the chunks describe", async () => {
  const node = {
    ...counting([3, 4]),
    chunks: [
      [2, 1],
      [1, 3],
    ],
  };
  expect(await valuesOf(blockOf(node, [1, 1]))).toEqual([9, 10, 11]);
  expect(() => blockOf(node, [2, 0])).toThrow("Block 2 is out of range");
});

test.each(["abc", "1:2:3:4", "::0", "1.5", "1,,2", "...,..."])("the slice %s is refused", (text) => {
  expect(() => parseSlice(text)).toThrow(expect.objectContaining({ status: 422 }));
});
