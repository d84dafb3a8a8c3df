import { scalarType, typedArrayOf } from "beamtile/plugin";

/** Undoes horizontal differencing in rows of little-endian items. Floats are differenced as integers. */
export function undoDifferences(bytes: Uint8Array, itemsize: number, rowItems: number, distance: number): Uint8Array {
  const items = typedArrayOf(bytes, scalarType(`u${itemsize}`));
  // The loop is the same for 64-bit items, which are bigints.
  const values = items as Uint32Array;
  for (let row = 0; row < values.length; row += rowItems) {
    for (let at = row + distance, end = row + rowItems; at < end; at++) {
      values[at] = (values[at] as number) + (values[at - distance] as number);
    }
  }
  return new Uint8Array(items.buffer, items.byteOffset, items.byteLength);
}

/** Undoes the floating-point predictor, which splits each row into planes of bytes, high first, and differences them. */
export function undoFloatPredictor(
  bytes: Uint8Array,
  itemsize: number,
  rowItems: number,
  distance: number,
): Uint8Array {
  const rowBytes = rowItems * itemsize;
  const planes = undoDifferences(bytes, 1, rowBytes, distance);
  const out = new Uint8Array(bytes.length);
  for (let row = 0, from = 0; row < out.length; row += rowBytes) {
    for (let byte = itemsize - 1; byte >= 0; byte--) {
      for (let to = row + byte; to < row + rowBytes; to += itemsize) out[to] = planes[from++] as number;
    }
  }
  return out;
}
