import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { dtypeString, readArray } from "beamtile/plugin";
import fc from "fast-check";
import { expect } from "vitest";
import { openWith } from "./adapters.js";
import { temporaryFolder } from "./folders.js";
import { python } from "./python.js";

const PRELUDE = `
import json, os, warnings
import numpy as np
warnings.simplefilter("ignore")
os.mkdir("expected")
cases, result = {}, None
rng = np.random.default_rng(0)

def noise(shape, dtype, top=None):
    dtype = np.dtype(dtype)
    top = top or (2 if dtype.kind == "b" else 2 ** min(8 * dtype.itemsize - 1, 62) if dtype.kind in "iu" else 1000)
    values = rng.integers(0, top, shape)
    return np.asarray(values * {"f": 0.37, "c": 0.37 - 2j}.get(dtype.kind, 1)).astype(dtype)

def expect(name, values):
    values = np.asarray(values)
    path = f"expected/{len(cases)}"
    with open(path, "wb") as file:
        file.write(values.tobytes())
    cases[name] = {"shape": values.shape, "dtype": values.dtype.str, "path": path}
`;

/**
 * Runs Python that writes files and calls `expect(name, array)` with what a reference reader makes of each.
 * It may leave anything else in `result`.
 */
export function referenceArrays(script) {
  const folder = temporaryFolder();
  const indent = /^ *(?=\S)/m.exec(script)[0];
  const body = script.replaceAll(new RegExp(`^${indent}`, "gm"), "");
  const [cases, result] = python(`${PRELUDE}${body}\nprint(json.dumps([cases, result]))`, folder);
  for (const reference of Object.values(cases)) reference.bytes = readFileSync(join(folder, reference.path));
  return { folder, cases, result };
}

/** Compares an array's shape, type and values with a reference: whole, and in random boxes. */
export async function expectSameArray(node, { shape, dtype, bytes }) {
  expect({ shape: node.shape, dtype: dtypeString(node.dtype) }).toEqual({ shape, dtype });
  expect(bytes.equals(await readArray(node)), "the whole array").toBe(true);
  if (bytes.length === 0) return;
  const sameBox = fc.asyncProperty(boxesIn(shape), async (box) => {
    const expected = Buffer.concat(pick(bytes, shape, box));
    const out = new Uint8Array(new SharedArrayBuffer(expected.length + 1), 1).fill(0xa5);
    await node.read(box, out);
    return expected.equals(out);
  });
  await fc.assert(sameBox, { numRuns: 16 });
}

/** Writes a changed copy of a file beside it, and returns the copy's path. */
export function alteredCopy(path, alter) {
  writeFileSync(`${path}.altered`, alter(readFileSync(path)));
  return `${path}.altered`;
}

/** However much of a file has been written, `open` refuses it until it is whole. */
export function expectRefusedWhenCut(adapter, path) {
  const refused = fc.asyncProperty(fc.nat(), async (length) => {
    const cut = alteredCopy(path, (bytes) => bytes.subarray(0, length % bytes.length));
    await expect(openWith(adapter, cut)).rejects.toThrow(/cut short|This is not a/);
  });
  return fc.assert(refused, { numRuns: 30 });
}

function boxesIn(shape) {
  const range = (length) =>
    fc
      .tuple(fc.nat(length - 1), fc.nat(Math.min(length, 2000)), fc.constantFrom(1, 1, 2, 3, 7))
      .map(([start, more, step]) => {
        return { start, count: 1 + Math.min(more, Math.floor((length - 1 - start) / step)), step };
      });
  return fc.tuple(...shape.map(range));
}

function pick(bytes, [length, ...shape], [range, ...box]) {
  if (!range) return [bytes];
  const size = bytes.length / length;
  const starts = Array.from({ length: range.count }, (_, index) => (range.start + index * range.step) * size);
  return starts.flatMap((start) => pick(bytes.subarray(start, start + size), shape, box));
}
