import { bytesToHold, padded } from "../format/cursor.ts";
import type { Filter } from "../format/dataset.ts";
import { MESSAGE } from "../format/object-header.ts";

export const CHUNK_DATASET = "c";

const uint = (size: number, value: number) =>
  Array.from({ length: size }, (_, byte) => Math.floor(value / 256 ** byte) % 256);
const zeros = (count: number) => uint(count, 0);
const NOWHERE = zeros(8).fill(0xff);
const SUPERBLOCK_BYTES = 96;

/** A whole HDF5 file whose one dataset is `size` bytes, stored as this one filtered chunk. */
export function oneChunkFile(stored: Uint8Array, filters: readonly Filter[], size: number): Uint8Array {
  // The chunk comes first, so that each structure knows the address of what it points to.
  const datasetAt = SUPERBLOCK_BYTES + padded(stored.length, 8);
  const dataset = objectHeader([
    [MESSAGE.dataspace, [2, 1, 0, 1, ...uint(8, size)]],
    [MESSAGE.datatype, [0x10, 0, 0, 0, ...uint(4, 1), ...uint(2, 0), ...uint(2, 8)]],
    [MESSAGE.filters, [2, filters.length, ...filters.flatMap(filterEntry)]],
    [MESSAGE.layout, singleChunkLayout(size, stored.length)],
  ]);
  const rootAt = datasetAt + dataset.length;
  const root = objectHeader([
    [MESSAGE.linkInfo, [0, 0, ...NOWHERE, ...NOWHERE]],
    [MESSAGE.groupInfo, [0, 0]],
    [MESSAGE.link, [1, 0, CHUNK_DATASET.length, ...Buffer.from(CHUNK_DATASET), ...uint(8, datasetAt)]],
  ]);
  const file = new Uint8Array(rootAt + root.length);
  file.set(superblock(rootAt, file.length));
  file.set(stored, SUPERBLOCK_BYTES);
  file.set([...dataset, ...root], datasetAt);
  return file;
}

function superblock(rootAt: number, end: number): number[] {
  const signature = Buffer.from("\x89HDF\r\n\x1a\n", "latin1");
  const versionsAndSizes = [...zeros(5), 8, 8, 0, ...uint(2, 4), ...uint(2, 16), ...zeros(4)];
  const addresses = [...zeros(8), ...NOWHERE, ...uint(8, end), ...NOWHERE];
  return [...signature, ...versionsAndSizes, ...addresses, ...zeros(8), ...uint(8, rootAt)];
}

function objectHeader(messages: [type: number, body: number[]][]): number[] {
  const bytes = messages.flatMap(([type, body]) => {
    const size = padded(body.length, 8);
    return [...uint(2, type), ...uint(2, size), ...zeros(4), ...body, ...zeros(size - body.length)];
  });
  return [1, 0, ...uint(2, messages.length), ...uint(4, 1), ...uint(4, bytes.length), ...zeros(4), ...bytes];
}

function filterEntry({ id, parameters }: Filter): number[] {
  const nameSizeAndFlags = zeros(id >= 256 ? 4 : 2);
  return [...uint(2, id), ...nameSizeAndFlags, ...uint(2, parameters.length), ...parameters.flatMap((n) => uint(4, n))];
}

function singleChunkLayout(size: number, storedSize: number): number[] {
  const fieldSize = bytesToHold(size);
  const chunkShape = [2, fieldSize, ...uint(fieldSize, size), ...uint(fieldSize, 1)];
  return [4, 2, 2, ...chunkShape, 1, ...uint(8, storedSize), ...zeros(4), ...uint(8, SUPERBLOCK_BYTES)];
}
