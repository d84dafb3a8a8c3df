import { dirname } from "node:path";
import { onTestFinished } from "vitest";
import { Confinement } from "../../src/reading/sources/confinement.ts";

/** Opens files with an adapter as a worker would, for the length of one test. It may read only their folder. */
export async function openWith(adapter, path, options = {}) {
  const paths = [path].flat();
  const confinement = new Confinement([dirname(paths[0])]);
  const confine = (other) => confinement.confine(other);
  return adapter.open({
    path: paths[0],
    paths,
    mediaType: adapter.mediaType,
    parameters: {},
    files: { confine, dependOn: confine },
    memo: undefined,
    remember() {},
    onClose: (release) => onTestFinished(() => void release()),
    ...options,
  });
}

/** The node at a path of keys joined with `/`. */
export async function nodeAt(root, path) {
  let node = root;
  for (const key of path.split("/")) node = await node.get(key);
  return node;
}

/** A table's values by column name. */
export async function columnsOf(table) {
  const names = table.schema.names;
  const columns = names.map(() => []);
  for (const partition of table.partitions.keys()) {
    for await (const batch of table.read(partition, names)) {
      for (const [index, column] of columns.entries()) for (const cell of batch.getChildAt(index)) column.push(cell);
    }
  }
  return Object.fromEntries(names.map((name, index) => [name, columns[index]]));
}
