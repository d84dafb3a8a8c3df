import {
  type ArrayNode,
  type Box,
  copyStrided,
  type DataType,
  fieldSize,
  type RecordField,
  recordType,
  scalarType,
  shapeOfBox,
  sizeOf,
  unreadable,
} from "beamtile/plugin";
import { isShape } from "../decoding/shape.ts";

/** A run of bytes in a stored item that belongs to its fields. */
type Span = [offset: number, length: number];

/** A type as NumPy stores it. Records may have padding between their fields, which clients do not get. */
export interface StoredType {
  dtype: DataType;
  itemsize: number;
  spans: Span[];
}

const MAX_SPANS = 100_000;

/** From `dtype.descr`, as NPY headers and Zarr v2 metadata give it. */
export function storedTypeOf(descr: unknown): StoredType {
  if (Array.isArray(descr)) return storedRecordOf(descr);
  if (typeof descr !== "string") throw unreadable("The array's data type is missing or damaged.");
  if (/^.?O/.test(descr)) {
    throw unreadable("The array holds pickled Python objects, which are not safe to load. Save numbers or text.");
  }
  const dtype = scalarType(descr);
  return { dtype, itemsize: dtype.itemsize, spans: [[0, dtype.itemsize]] };
}

function storedRecordOf(members: unknown[]): StoredType {
  const fields: RecordField[] = [];
  const spans: Span[] = [];
  let itemsize = 0;
  for (const member of members) {
    const [label, descr, shape = []]: unknown[] = Array.isArray(member) ? member : [];
    const name: unknown = Array.isArray(label) ? label[1] : label; // A field with a title is (title, name).
    if (typeof name !== "string" || !isShape(shape)) throw unreadable("A field of the array's records is damaged.");
    const stored = storedTypeOf(descr);
    const count = sizeOf(shape);
    if (name !== "") {
      const field = { name, dtype: stored.dtype, shape: shape.length > 0 ? shape : null };
      fields.push(field);
      if (stored.itemsize === stored.dtype.itemsize) spans.push([itemsize, fieldSize(field)]);
      else repeatSpans(stored, count, itemsize, spans);
    }
    itemsize += count * stored.itemsize;
  }
  return { dtype: recordType(fields), itemsize, spans };
}

function repeatSpans(stored: StoredType, count: number, start: number, spans: Span[]): void {
  if (spans.length + count * Math.max(1, stored.spans.length) > MAX_SPANS) {
    throw unreadable(`The array's records have more padded fields than the limit of ${MAX_SPANS}.`);
  }
  for (let item = 0; item < count; item++) {
    for (const [offset, length] of stored.spans) spans.push([start + item * stored.itemsize + offset, length]);
  }
}

/** Turns a reader of stored items into one that leaves their padding out. */
export function withoutPadding({ dtype, itemsize, spans }: StoredType, read: ArrayNode["read"]): ArrayNode["read"] {
  if (itemsize === dtype.itemsize) return read;
  return async (box: Box, out: Uint8Array) => {
    const count = sizeOf(shapeOfBox(box));
    const padded = new Uint8Array(count * itemsize);
    await read(box, padded);
    let packedOffset = 0;
    for (const [offset, length] of spans) {
      const to = { bytes: out, offset: packedOffset, strides: [dtype.itemsize] };
      copyStrided({ bytes: padded, offset, strides: [itemsize] }, to, [count], length);
      packedOffset += length;
    }
  };
}
