import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect } from "vitest";
import { hdf5 } from "../../../adapters/hdf5/index.ts";
import { dtypeString, readArray, sizeOf } from "../../../src/plugin/index.ts";
import { nodeAt, openWith } from "../../support/adapters.js";
import { temporaryFolder } from "../../support/folders.js";
import { python } from "../../support/python.js";

const PRELUDE = `
    import json, h5py, numpy as np
    random = np.random.default_rng(1)
    expected = {}

    def keep(name, values):
        values, file = np.asarray(values), name.encode().hex()
        values.tofile(file)
        expected[name] = dict(file=file, shape=values.shape, dtype=values.dtype.str)

    def keep_all(name):
        with h5py.File(name) as file:
            for key in file:
                keep(f"{name}/{key}", file[key][()])
`;

/** Runs a script that writes files, and says with `keep` or `keep_all` what their datasets hold. */
export function fixtures(script, adapter = hdf5) {
  const folder = temporaryFolder();
  const expected = python(`${PRELUDE}${script}\n    print(json.dumps(expected))`, folder);

  /** The node at `file/key/key`. */
  async function open(path, options) {
    const [name, ...keys] = path.split("/");
    const root = await openWith(adapter, join(folder, name), options);
    return keys.length > 0 ? nodeAt(root, keys.join("/")) : root;
  }

  /** Compares the whole of an array with what was kept, and then random boxes of it. */
  async function check(path) {
    const node = await open(path);
    const { file, shape, dtype } = expected[path];
    const whole = readFileSync(join(folder, file));
    expect({ shape: node.shape, dtype: dtypeString(node.dtype) }).toEqual({ shape, dtype });
    expect(whole.equals(await readArray(node)), "all values").toBe(true);
    if (whole.length === 0) return;
    const agrees = async (box) => {
      const want = itemsIn(whole, shape, box);
      const out = new Uint8Array(new SharedArrayBuffer(want.length + 1), 1).fill(0xaa);
      await node.read(box, out);
      return want.equals(out);
    };
    await fc.assert(fc.asyncProperty(fc.tuple(...shape.map(rangeIn)), agrees), { numRuns: 25 });
  }

  const read = async (path) => readArray(await open(path));
  return { folder, names: Object.keys(expected), open, read, check };
}

function rangeIn(length) {
  const step = fc.constantFrom(1, 1, 2, 3, 7);
  return fc.tuple(fc.nat(length - 1), fc.nat(Math.min(length, 2000)), step).map(([start, count, step]) => ({
    start,
    step,
    count: Math.min(count + 1, Math.ceil((length - start) / step)),
  }));
}

function itemsIn(whole, shape, box) {
  const itemsize = whole.length / sizeOf(shape);
  const indices = box.reduce(
    (outer, { start, count, step }, axis) =>
      outer.flatMap((flat) => Array.from({ length: count }, (_, n) => flat * shape[axis] + start + n * step)),
    [0],
  );
  return Buffer.concat(indices.map((index) => whole.subarray(index * itemsize, (index + 1) * itemsize)));
}
