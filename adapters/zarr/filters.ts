import {
  bytesOf,
  type DataType,
  dtypeString,
  hasTypedArray,
  isRecordType,
  type Json,
  swapToLittleEndian,
  type TypedArray,
  typedArrayOf,
  unreadable,
} from "beamtile/plugin";
import { unpackBits } from "../decoding/bytes.ts";
import type { Step } from "./compressors.ts";
import { type Codec, numberType } from "./metadata.ts";

/** Undoes a codec that works on numbers. `stored` is the type that the codec wrote. */
export interface Filter {
  stored: DataType;
  undo: Step;
}

/** Undefined if the codec is not a filter. `dtype` is the type of the items that it was given. */
export function filterOf({ name, configuration }: Codec, dtype: DataType): Filter | undefined {
  const typeIn = (setting: Json | undefined) => (typeof setting === "string" ? numberType(setting) : undefined);
  const converting = (convert: (value: number) => number, adjust?: (values: TypedArray) => void): Filter => {
    const decoded = typeIn(configuration.dtype ?? configuration.decode_dtype) ?? dtype;
    const stored = typeIn(configuration.astype ?? configuration.encode_dtype) ?? decoded;
    checkConvertible(name, stored, decoded);
    return { stored, undo: (bytes) => convertItems(typedArrayOf(bytes, stored), decoded, convert, adjust) };
  };
  switch (name) {
    case "bitround":
      return { stored: dtype, undo: (bytes) => bytes };
    case "packbits":
      return {
        stored: dtype,
        undo: (bytes) => unpackBits(bytes.subarray(1), 1, 8 * (bytes.length - 1) - (bytes[0] ?? 0), 1),
      };
    case "astype":
    case "quantize":
      return converting((value) => value);
    case "delta":
      return converting((value) => value, accumulate);
    case "fixedscaleoffset": {
      const [scale, offset] = [Number(configuration.scale), Number(configuration.offset)];
      // NumPy works in the stored type, if that is a float.
      const round = /f4|float32/.test(`${configuration.astype ?? configuration.dtype}`) ? Math.fround : Number;
      return converting((value) => round(round(Number(value) / round(scale)) + round(offset)));
    }
    default:
      return undefined;
  }
}

function checkConvertible(name: string, stored: DataType, decoded: DataType): void {
  const isReal = (dtype: DataType) => hasTypedArray(dtype) && dtype.kind !== "c";
  const isHalf = !isRecordType(decoded) && decoded.kind === "f" && decoded.itemsize === 2;
  if (isReal(stored) && isReal(decoded) && !isHalf) return;
  throw unreadable(`The Zarr filter "${name}" is not supported for items of type ${dtypeString(decoded)}.`);
}

// Both loops are the same for 64-bit integers, which are bigints.

function convertItems(
  stored: TypedArray,
  dtype: DataType,
  convert: (value: number) => number,
  adjust?: (values: TypedArray) => void,
): Uint8Array {
  const values = typedArrayOf(new Uint8Array(stored.length * dtype.itemsize), dtype);
  const wide = values instanceof BigInt64Array || values instanceof BigUint64Array;
  for (let at = 0; at < stored.length; at++) {
    const value = convert(stored[at] as number);
    values[at] = !wide ? Number(value) : typeof value === "bigint" ? value : BigInt(Math.trunc(value));
  }
  adjust?.(values);
  const bytes = bytesOf(values);
  swapToLittleEndian(bytes, dtype); // Its own inverse: from the machine's order to that of `dtype`.
  return bytes;
}

function accumulate(items: TypedArray): void {
  const values = items as Float64Array;
  for (let at = 1; at < values.length; at++) values[at] = (values[at] as number) + (values[at - 1] as number);
}
