import { join } from "node:path";
import { entriesOf, stringifyJson } from "beamtile/plugin";
import { expect, test } from "vitest";
import { hdf5 } from "../../../adapters/hdf5/index.ts";
import { openWith } from "../../support/adapters.js";
import { expectSameArray, referenceArrays } from "../../support/arrays.js";

// Set SEED for other files.
const FILES = 2;
const seeds = Array.from({ length: FILES }, (_, index) => FILES * Number(process.env.SEED ?? 0) + index + 1);

const { folder, cases, result } = referenceArrays(`
  import sys
  sys.dont_write_bytecode = True
  sys.path.insert(0, ${JSON.stringify(import.meta.dirname)})
  import variety
  result = {seed: variety.write(seed, expect) for seed in [${seeds}]}
`);

async function expectSameTree(node, path, { attributes, members }) {
  if (attributes) expect(stringifyJson(entriesOf(node.metadata)), path).toBe(stringifyJson(attributes));
  if (cases[path]) await expectSameArray(node, cases[path]);
  if (!members) return;
  expect(await node.keys(), path).toEqual(members.map(([key]) => key));
  for (const [key, member] of members) await expectSameTree(await node.get(key), `${path}/${key}`, member);
}

test.each(seeds)("the random file %i reads as in h5py", async (seed) =>
  expectSameTree(await openWith(hdf5, join(folder, `${seed}.h5`)), `${seed}.h5`, result[seed]),
);
