import { join } from "node:path";
import { readArray, stringifyJson, typedArrayOf } from "../../../src/plugin/index.ts";
import { columnsOf, nodeAt, openWith } from "../../support/adapters.js";
import { temporaryFolder } from "../../support/folders.js";

/** Opens files that are made for it, in the order given. */
export function openFiles(adapter, files) {
  const folder = temporaryFolder(files);
  return openWith(
    adapter,
    Object.keys(files).map((name) => join(folder, name)),
  );
}

/** As a client sees it. */
export const metadataOf = (node) => JSON.parse(stringifyJson(node.metadata ?? {}));

/** An array's values in C order, or a table's columns. */
export async function valuesAt(root, path, box) {
  const node = await nodeAt(root, path);
  return node.family === "table" ? columnsOf(node) : [...typedArrayOf(await readArray(node, box), node.dtype)];
}

/** Python that defines `group`, and `isis_run`, which writes fields as ISIS's control program does. */
export const H5PY = `
    import json, h5py, numpy as np

    def group(parent, name, nexus_class=None, attrs={}, /, **fields):
        made = parent.create_group(name)
        made.attrs.update({**({"NX_class": nexus_class} if nexus_class else {}), **attrs})
        for key, value in fields.items():
            value, about = value if isinstance(value, tuple) else (value, {})
            made[key] = value
            made[key].attrs.update(about)
        return made

    text = lambda *lines: np.array([line.encode("cp1252") for line in lines])
    i4 = lambda *values: np.array(values, "i4")
    f4 = lambda *values: np.array(values, "f4")

    def isis_run(name, /, **fields):
        return group(h5py.File(name, "w"), "raw_data_1", "NXentry", **fields)
`;
