import { type Box, product, shapeOfBox } from "../../model/box.ts";
import { sizeOf } from "../../model/dtype.ts";
import { contiguousLayout, copyBox } from "../../model/strided.ts";
import type { EncodedArray } from "./array-encode.ts";

export interface Block {
  index: number[];
  box: Box;
}

/** The blocks of an array whose structure lists these chunks. */
export function* blocksIn(chunks: readonly (readonly number[])[]): Generator<Block> {
  const axes = chunks.map((lengths) => {
    let end = 0;
    return lengths.map((count, index) => {
      end += count;
      return { index, start: end - count, count, step: 1 };
    });
  });
  for (const box of product(axes)) yield { index: box.map((range) => range.index), box };
}

export function bytesIn({ bytes, shape, dtype: { itemsize } }: EncodedArray, box: Box): Uint8Array {
  const block = new Uint8Array(sizeOf(shapeOfBox(box)) * itemsize);
  copyBox({ bytes, ...contiguousLayout(shape, itemsize) }, box, itemsize, block);
  return block;
}
