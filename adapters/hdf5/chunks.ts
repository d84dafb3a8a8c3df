import {
  type ArrayNode,
  type ChunkPart,
  chunkPartsOf,
  contiguousLayout,
  copyStrided,
  narrowLayout,
  type StridedBytes,
  shapeOfBox,
  sizeOf,
} from "beamtile/plugin";
import { LRUCache } from "lru-cache";
import { decodeChunk } from "./codecs/pipeline.ts";
import { type ChunkIndex, chunkIndexOf, type StoredChunk } from "./format/chunk-index.ts";
import { damaged, unsupported } from "./format/cursor.ts";
import type { ChunkedLayout, Dataset, Filter } from "./format/dataset.ts";
import { MAX_BLOCK_BYTES } from "./format/file.ts";
import { runIn } from "./output.ts";

// Chunks of which only a part was asked for, since the next read is likely to want the rest.
// One that is larger than the whole cache is kept alone.
const partlyRead = new LRUCache<string, Uint8Array>({ maxSize: 24 * 1024 * 1024 });

/** A lone chunk up to this size is quick to decode again, and keeping thousands of them slows the garbage collector. */
const CHEAP_CHUNK_BYTES = 64 * 1024;

export function chunkReader(dataset: Dataset, layout: ChunkedLayout): ArrayNode["read"] {
  const { file, shape, filters } = dataset;
  const { chunkShape } = layout;
  const itemsize = dataset.type.size;
  const chunkSize = sizeOf(chunkShape) * itemsize;
  if (chunkShape.length !== shape.length || chunkSize === 0) throw damaged("a dataset's chunks do not fit its shape");
  const inChunk = contiguousLayout(chunkShape, itemsize);
  let find: ChunkIndex | undefined;

  function filtersOf({ skippedFilters }: StoredChunk, position: number[]): Filter[] {
    const overhangs = (at: number, axis: number) => (at + 1) * (chunkShape[axis] as number) > (shape[axis] as number);
    if (!layout.filtersEdges && position.some(overhangs)) return [];
    return filters.filter((_, index) => !(skippedFilters & (1 << index)));
  }

  /** `place` is where the part belongs, given if that is one run of the output: it is then filled without a copy. */
  async function load(
    part: ChunkPart,
    size: number,
    place: Uint8Array | undefined,
    keep: boolean,
  ): Promise<StridedBytes | undefined> {
    find ??= chunkIndexOf(dataset, layout);
    const chunk = find(part.index);
    if (!chunk) return { bytes: dataset.fill ?? new Uint8Array(itemsize), offset: 0, strides: shape.map(() => 0) };

    const applied = filtersOf(chunk, part.index);
    if (applied.length === 0) {
      if (chunk.size < chunkSize) throw damaged(`the chunk at [${part.index.join(", ")}] is too short`);
      file.check(chunk.address, chunkSize);
      const bytes = place ?? new Uint8Array(size);
      file.storage().readBox({ ...inChunk, offset: file.base + chunk.address }, part.inChunk, itemsize, bytes);
      return place ? undefined : { bytes, ...contiguousLayout(shapeOfBox(part.inChunk), itemsize) };
    }

    if (chunkSize > MAX_BLOCK_BYTES) throw unsupported(`a compressed chunk of more than ${MAX_BLOCK_BYTES} bytes`);
    const key = `${file.id} ${chunk.address}`;
    let bytes = partlyRead.get(key);
    if (!bytes) {
      const stored = file.bytes(chunk.address, chunk.size);
      const out = size === chunkSize ? place : undefined;
      bytes = await decodeChunk(stored, applied, { size: chunkSize, position: part.index, out });
      if (bytes === out) return undefined;
      if (keep) partlyRead.set(key, bytes, { size: Math.min(chunkSize + 512, partlyRead.maxSize) });
    }
    return { bytes, ...narrowLayout(inChunk, part.inChunk) };
  }

  return async (box, out) => {
    const whole = contiguousLayout(shapeOfBox(box), itemsize);
    for (const part of chunkPartsOf(box, chunkShape)) {
      const counts = shapeOfBox(part.inBox);
      const size = sizeOf(counts) * itemsize;
      const to = narrowLayout(whole, part.inBox);
      const keep = size < chunkSize && (size < out.length || chunkSize > CHEAP_CHUNK_BYTES);
      const from = await load(part, size, runIn(out, to, counts, itemsize), keep);
      if (from) copyStrided(from, { bytes: out, ...to }, counts, itemsize);
    }
  };
}
