import { type Cursor, UNDEFINED } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";

/** One entry of a chunk index, by the chunk's number. Undefined where nothing was ever stored. */
export type ChunkArray = (number: number) => Cursor | undefined;

const CHECKSUM_BYTES = 4;

/** Indexes a dataset that cannot grow without limit. */
export function fixedArray(file: Hdf5File, address: number): ChunkArray {
  const header = file.read(address, 12 + file.lengthSize + file.addressSize).expect("FAHD");
  const [entrySize, perPage] = [header.verify().skip(2).uint(1), 2 ** header.uint(1)];
  const [count, block] = [header.length(), header.address()];
  const prefix = 6 + file.addressSize;
  const bitmapSize = Math.ceil(count / perPage / 8);
  return (number) => {
    if (block === UNDEFINED || number >= count) return undefined;
    if (count <= perPage)
      return entryOf(file, checked(file, block, prefix + count * entrySize, prefix), number, entrySize);
    if (!isSet(checked(file, block, prefix + bitmapSize, prefix), Math.floor(number / perPage))) return undefined;
    return pagedEntry(file, block + prefix + bitmapSize + CHECKSUM_BYTES, { count, perPage, entrySize }, number);
  };
}

/**
 * Indexes a dataset with one unlimited axis. The first entries lie in the index block. The rest lie in data blocks,
 * grouped in super blocks that double in size. The index block points straight to the data blocks of the first few.
 */
export function extensibleArray(file: Hdf5File, address: number): ChunkArray {
  const { addressSize, lengthSize } = file;
  const header = file.read(address, 16 + 6 * lengthSize + addressSize).expect("EAHD");
  const [entrySize, maxBits, inIndex] = [header.verify().skip(2).uint(1), header.uint(1), header.uint(1)];
  const [minEntries, minPointers, perPage] = [header.uint(1), header.uint(1), 2 ** header.uint(1)];
  const indexAddress = header.skip(6 * lengthSize).address();
  const directSupers = 2 * Math.log2(minPointers);
  const directBlocks = 2 * (minPointers - 1);
  const pointerCount = directBlocks + 1 + maxBits - Math.log2(minEntries) - directSupers;
  const indexPrefix = 6 + addressSize;
  const prefix = indexPrefix + Math.ceil(maxBits / 8);
  const blocksIn = (level: number) => 2 ** Math.floor(level / 2);

  return (number) => {
    if (indexAddress === UNDEFINED) return undefined;
    const indexSize = indexPrefix + inIndex * entrySize + pointerCount * addressSize;
    const index = checked(file, indexAddress, indexSize, indexPrefix);
    if (number < inIndex) return entryOf(file, index, number, entrySize);
    const pointer = (slot: number) => file.cursor(index, inIndex * entrySize + slot * addressSize).address();

    const level = Math.floor(Math.log2(Math.floor((number - inIndex) / minEntries) + 1));
    const inSuper = number - inIndex - (2 ** level - 1) * minEntries;
    const count = blocksIn(level + 1) * minEntries;
    const [blockNumber, inBlock] = [Math.floor(inSuper / count), inSuper % count];
    const pages = count > perPage ? count / perPage : 0;
    let block: number;
    if (level < directSupers) {
      block = pointer(blocksIn(level) + blocksIn(level + 1) - 2 + blockNumber);
    } else {
      const superAddress = pointer(directBlocks + level - directSupers);
      if (superAddress === UNDEFINED) return undefined;
      const bitmapSize = blocksIn(level) * Math.ceil(pages / 8);
      const superBlock = checked(file, superAddress, prefix + bitmapSize + blocksIn(level) * addressSize, prefix);
      if (pages > 0 && !isSet(superBlock, blockNumber * pages + Math.floor(inBlock / perPage))) return undefined;
      block = file.cursor(superBlock, bitmapSize + blockNumber * addressSize).address();
    }
    if (block === UNDEFINED) return undefined;
    if (pages > 0) return pagedEntry(file, block + prefix + CHECKSUM_BYTES, { count, perPage, entrySize }, inBlock);
    return entryOf(file, checked(file, block, prefix + count * entrySize, prefix), inBlock, entrySize);
  };
}

/** The `size` bytes before a checksum, less a prefix. */
function checked(file: Hdf5File, address: number, size: number, prefix = 0): Uint8Array {
  const read = () => file.read(address, size + CHECKSUM_BYTES).verify();
  return file.cached("entries", address, () => [read().bytes.subarray(prefix, size), size]);
}

function pagedEntry(
  file: Hdf5File,
  firstPage: number,
  { count, perPage, entrySize }: { count: number; perPage: number; entrySize: number },
  number: number,
): Cursor {
  const page = Math.floor(number / perPage);
  const address = firstPage + page * (perPage * entrySize + CHECKSUM_BYTES);
  const entries = checked(file, address, Math.min(perPage, count - page * perPage) * entrySize);
  return entryOf(file, entries, number % perPage, entrySize);
}

function entryOf(file: Hdf5File, entries: Uint8Array, number: number, entrySize: number): Cursor {
  return file.cursor(entries.subarray(number * entrySize, (number + 1) * entrySize));
}

function isSet(bitmap: Uint8Array, bit: number): boolean {
  return ((bitmap[bit >> 3] ?? 0) & (0x80 >> (bit & 7))) > 0;
}
