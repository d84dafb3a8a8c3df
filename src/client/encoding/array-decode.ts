import {
  type DataType,
  fieldSize,
  isRecordType,
  littleEndianType,
  type RecordType,
  scalarType,
  sizeOf,
} from "../../model/dtype.ts";
import { contiguousLayout, copyStrided } from "../../model/strided.ts";
import { decodeTextItem } from "../../model/text.ts";
import { hasTypedArray, type TypedArray, typedArrayOf } from "../../model/typed-arrays.ts";

export interface RecordItem {
  [field: string]: number | bigint | string | Uint8Array | RecordItem | Items;
}

/** An array's items in C order. Those that JavaScript has no type for, such as long doubles, are bytes. */
export type Items = TypedArray | string[] | RecordItem[] | Uint8Array[];

export interface ArrayData {
  data: Items;
  shape: number[];
  /** The type of `data`: little-endian, and float32 for float16. */
  dtype: DataType;
}

export function decodeArray(bytes: Uint8Array, dtype: DataType, shape: number[]): ArrayData {
  const widened = !isRecordType(dtype) && dtype.kind === "f" && dtype.itemsize === 2;
  const data = decodeItems(bytes, dtype, sizeOf(shape));
  return { data, shape, dtype: widened ? scalarType("<f4") : littleEndianType(dtype) };
}

function decodeItems(bytes: Uint8Array, dtype: DataType, count: number): Items {
  if (isRecordType(dtype)) return decodeRecords(bytes, dtype, count);
  const item = (index: number) => bytes.subarray(index * dtype.itemsize, (index + 1) * dtype.itemsize);
  if (dtype.kind === "S" || dtype.kind === "U") {
    return Array.from({ length: count }, (_, index) => decodeTextItem(item(index), dtype));
  }
  return hasTypedArray(dtype) ? typedArrayOf(bytes, dtype) : Array.from({ length: count }, (_, index) => item(index));
}

function decodeRecords(bytes: Uint8Array, dtype: RecordType, count: number): RecordItem[] {
  let offset = 0;
  const fields = dtype.fields.map((field) => {
    const size = fieldSize(field);
    const packed = { bytes: new Uint8Array(count * size), ...contiguousLayout([count], size) };
    copyStrided({ bytes, offset, strides: [dtype.itemsize] }, packed, [count], size);
    offset += size;
    const values = decodeItems(packed.bytes, field.dtype, count * sizeOf(field.shape ?? []));
    const width = values.length / count;
    const single = width === 1 && !field.shape?.length;
    return (row: number) => [field.name, single ? values[row] : values.slice(row * width, (row + 1) * width)];
  });
  return Array.from({ length: count }, (_, row) => Object.fromEntries(fields.map((entryAt) => entryAt(row))));
}
