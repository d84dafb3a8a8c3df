import { type Layout, sizeOf } from "beamtile/plugin";

/** Repeats one item through `out`. Undefined stands for zeros. */
export function fillItems(out: Uint8Array, item: Uint8Array | undefined): void {
  Buffer.from(out.buffer, out.byteOffset, out.length).fill(item ?? 0);
}

/** The bytes of a part of `out`, if they are one unbroken run: it can then be filled without a copy. */
export function runIn(out: Uint8Array, part: Layout, shape: number[], itemsize: number): Uint8Array | undefined {
  const span = shape.reduce((sum, count, axis) => sum + (count - 1) * (part.strides[axis] as number), itemsize);
  return span === sizeOf(shape) * itemsize ? out.subarray(part.offset, part.offset + span) : undefined;
}
