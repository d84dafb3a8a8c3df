import {
  BLOCK_BYTES,
  hasTypedArray,
  littleEndianType,
  type RaggedNode,
  type ScalarType,
  sizeOf,
  swapToLittleEndian,
  unreadable,
  wholeBox,
} from "beamtile/plugin";
import type { FileSet } from "./file-set.ts";
import type { Dataset } from "./format/dataset.ts";
import { itemFormOf } from "./items.ts";
import { storageReader } from "./storage.ts";
import { sequenceBytes } from "./values.ts";

/** Where each row is kept must be read, and held, to learn the array's size. */
const MAX_ROWS = 4_000_000;

/** A dataset whose rows of numbers differ in length, as a ragged array. Undefined for any other. */
export async function raggedArray(files: FileSet, dataset: Dataset): Promise<RaggedNode | undefined> {
  const { file, type, layout, isNull } = dataset;
  if (type.class !== "sequence" || layout.kind === "virtual" || isNull) return undefined;
  const { dtype, shape: itemShape, convert } = itemFormOf(file, type.base, new Map());
  if (convert || itemShape.length > 0 || !hasTypedArray(dtype) || !"biufc".includes(dtype.kind)) return undefined;
  const rows = sizeOf(dataset.shape);
  if (rows > MAX_ROWS) throw unreadable(`It has more than the limit of ${MAX_ROWS} rows of variable length.`);

  const pointers = new Uint8Array(rows * type.size);
  if (rows > 0) await storageReader(files, dataset)(wholeBox(dataset.shape), pointers);
  const pointerAt = (row: number) => pointers.subarray(row * type.size, (row + 1) * type.size);
  const ends = new Float64Array(rows + 1);
  for (let row = 0; row < rows; row++) ends[row + 1] = (ends[row] as number) + file.cursor(pointerAt(row)).uint(4);

  const [length = 1, ...inner] = dataset.shape;
  const rowsPerIndex = sizeOf(inner);
  const itemsBefore = (index: number) => ends[index * rowsPerIndex] as number;
  const starts = [0];
  for (let index = 1; index < length && rows > 0; index++) {
    if ((itemsBefore(index + 1) - itemsBefore(starts.at(-1) as number)) * dtype.itemsize > BLOCK_BYTES)
      starts.push(index);
  }
  const lengths = starts.map((start, block) => (starts[block + 1] ?? length) - start);

  return {
    family: "ragged",
    structure: {
      data_type: littleEndianType(dtype) as ScalarType,
      shape: [length, ...inner, null],
      size: ends[rows] as number,
      chunks: [lengths, ...inner.map((size) => [size]), null],
      dims: null,
      resizable: false,
    },
    read(block) {
      const [start, count] = [starts[block] as number, lengths[block] as number];
      const first = start * rowsPerIndex;
      const lists = Array.from({ length: count * rowsPerIndex }, (_, row) =>
        sequenceBytes(file, pointerAt(first + row), dtype.itemsize),
      );
      const items = new Uint8Array(Buffer.concat(lists));
      swapToLittleEndian(items, dtype);
      const regular = inner.map((size, axis) =>
        Float64Array.from({ length: count * sizeOf(inner.slice(0, axis)) + 1 }, (_, list) => list * size),
      );
      const uneven = ends.slice(first, first + lists.length + 1).map((end) => end - itemsBefore(start));
      return { length: count, offsets: [...regular, uneven], items };
    },
  };
}
