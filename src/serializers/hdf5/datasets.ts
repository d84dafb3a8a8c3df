import { BLOCK_BYTES } from "../../model/box.ts";
import { sizeOf } from "../../model/dtype.ts";
import { type ArrayNode, readArray, readBlocks } from "../../plugin/index.ts";
import { attempt, Omission } from "../container/walk.ts";
import type { Hdf5File } from "./file.ts";
import { storageOf } from "./types.ts";

/**
 * Writes an array, block by block if it is large. One that cannot be read is not made, or, if it fails after its
 * first block, is cut to no items: h5wasm cannot delete it, and what is missing must not read as zeros.
 */
export async function addArray(
  file: Hdf5File,
  path: string,
  node: ArrayNode,
  bytesAsText = false,
): Promise<Omission | undefined> {
  const { shape, dtype } = node;
  const storage = await attempt(() => storageOf(dtype, bytesAsText));
  if (storage instanceof Omission) return storage;
  if (shape.length === 0 || sizeOf(shape) * dtype.itemsize <= BLOCK_BYTES) {
    const bytes = await attempt(() => readArray(node));
    if (bytes instanceof Omission) return bytes;
    file.addDataset(path, storage.type, shape, storage.convert(bytes));
    return undefined;
  }
  const blocks = readBlocks(node);
  for (let isMade = false; ; isMade = true) {
    const next = await attempt(() => blocks.next());
    if (next instanceof Omission) {
      if (isMade) file.resize(path, shape.with(0, 0));
      return next;
    }
    if (next.done) return undefined;
    if (!isMade) file.addChunkedDataset(path, storage.type, shape);
    file.writeBox(path, next.value.box, storage.convert(next.value.bytes));
  }
}
