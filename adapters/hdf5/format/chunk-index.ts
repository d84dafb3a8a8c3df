import { sizeOf } from "beamtile/plugin";
import { bisect, btree1Node } from "./btree1.ts";
import { Btree2 } from "./btree2.ts";
import { type ChunkArray, extensibleArray, fixedArray } from "./chunk-arrays.ts";
import { type Cursor, UNDEFINED } from "./cursor.ts";
import type { ChunkedLayout, Dataset } from "./dataset.ts";

export interface StoredChunk {
  address: number;
  size: number;
  /** A bit for each filter that was not applied to this chunk. */
  skippedFilters: number;
}

/** Finds a chunk by its position in the grid. Undefined for one that was never written. */
export type ChunkIndex = (position: readonly number[]) => StoredChunk | undefined;

export function chunkIndexOf(dataset: Dataset, layout: ChunkedLayout): ChunkIndex {
  const { file, maxShape } = dataset;
  const { address, chunkShape } = layout;
  if (address === UNDEFINED) return () => undefined;
  const raw = { size: sizeOf(chunkShape) * dataset.type.size, skippedFilters: 0 };

  // Chunks are numbered in C order over the largest grid that there could be, with an unlimited axis outermost.
  const outermost = Math.max(0, maxShape.indexOf(UNDEFINED));
  const grid = maxShape.map((length, axis) => Math.ceil(length / (chunkShape[axis] as number)));
  const numberOf = (position: readonly number[]) =>
    position.reduce(
      (number, at, axis) => (axis === outermost ? number : number * (grid[axis] as number) + at),
      position[outermost] ?? 0,
    );

  const parseEntry = (entry: Cursor | undefined): StoredChunk | undefined => {
    const address = entry?.address() ?? UNDEFINED;
    if (!entry || address === UNDEFINED) return undefined;
    if (entry.remaining === 0) return { address, ...raw };
    return { address, size: entry.uint(entry.remaining - 4), skippedFilters: entry.uint(4) };
  };
  const byNumber = (entries: ChunkArray) => (position: readonly number[]) => parseEntry(entries(numberOf(position)));

  switch (layout.index) {
    case "btree1":
      return (position) => findInBtree1(dataset, layout, position);
    case "single":
      return () => ({ address, ...(layout.single ?? raw) });
    case "implicit":
      return (position) => ({ address: address + numberOf(position) * raw.size, ...raw });
    case "fixed-array":
      return byNumber(fixedArray(file, address));
    case "extensible-array":
      return byNumber(extensibleArray(file, address));
    case "btree2": {
      const tree = new Btree2(file, address);
      const entrySize = tree.recordSize - 8 * chunkShape.length;
      return (position) => {
        const record = tree.find((candidate) => compareKey(candidate.skip(entrySize), position));
        return parseEntry(record && file.cursor(record.take(entrySize)));
      };
    }
  }
}

function findInBtree1({ file }: Dataset, layout: ChunkedLayout, position: readonly number[]): StoredChunk | undefined {
  const corner = position.map((at, axis) => at * (layout.chunkShape[axis] as number));
  const keySize = 16 + 8 * corner.length;
  for (let node = btree1Node(file, layout.address, keySize); ; ) {
    const index = bisect(node.count, (at) => compareKey(node.entry(at).skip(8), corner) > 0) - 1;
    if (index < 0) return undefined;
    if (node.level === 0) {
      const key = node.entry(index);
      const chunk = { address: node.child(index), size: key.uint(4), skippedFilters: key.uint(4) };
      return compareKey(key, corner) === 0 ? chunk : undefined;
    }
    node = btree1Node(file, node.child(index), keySize, node);
  }
}

function compareKey(key: Cursor, sought: readonly number[]): number {
  for (const coordinate of sought) {
    const difference = key.uint(8) - coordinate;
    if (difference !== 0) return difference;
  }
  return 0;
}
