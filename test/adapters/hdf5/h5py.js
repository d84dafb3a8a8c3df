import { readFileSync } from "node:fs";
import { join } from "node:path";
import { hdf5 } from "../../../adapters/hdf5/index.ts";
import { readArray } from "../../../src/plugin/index.ts";
import { nodeAt, openWith } from "../../support/adapters.js";
import { expectSameArray } from "../../support/arrays.js";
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
    await expectSameArray(node, { shape, dtype, bytes: readFileSync(join(folder, file)) });
  }

  const read = async (path) => readArray(await open(path));
  return { folder, names: Object.keys(expected), open, read, check };
}
