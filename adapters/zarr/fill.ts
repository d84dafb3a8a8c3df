import {
  type DataType,
  encodeTextItems,
  isJsonObject,
  isRecordType,
  type Json,
  numberOf,
  type ScalarType,
  swapToLittleEndian,
} from "beamtile/plugin";
import { damagedMetadata } from "./metadata.ts";

const NOT_A_TIME = -(2n ** 63n);

/** The item that stands for each one of a chunk that was never written. */
export function fillItem(fill: Json, dtype: DataType): Uint8Array {
  const item = Buffer.alloc(dtype.itemsize);
  if (fill === null && !isRecordType(dtype) && "mM".includes(dtype.kind)) return fillItem("NaT", dtype);
  if (fill === null || fill === 0) return item;
  if (isRecordType(dtype) && isJsonObject(fill)) {
    return Buffer.concat(dtype.fields.map((field) => fillItem(fill[field.name] ?? null, field.dtype)));
  }
  if (isRecordType(dtype) || dtype.kind === "S" || dtype.kind === "V") {
    if (typeof fill !== "string") throw damagedMetadata("fill_value");
    item.write(fill, "base64");
    return item;
  }
  item.set(littleEndianBytes(fill, dtype).subarray(0, item.length));
  // Swapping is its own inverse, so this gives the order of `dtype`.
  swapToLittleEndian(item, dtype);
  return item;
}

function littleEndianBytes(fill: Json, { kind, itemsize }: ScalarType): Uint8Array {
  if (kind === "U") return encodeTextItems([String(fill)]).bytes;
  if (kind === "f") return floatBytes(fill, itemsize);
  if (kind === "c") return Buffer.concat([fill].flat().map((part) => floatBytes(part, itemsize / 2)));
  const value =
    fill === "NaT" ? NOT_A_TIME : typeof fill === "bigint" || typeof fill === "boolean" ? fill : numberOf(fill);
  if (value === undefined || (typeof value === "number" && !Number.isInteger(value)))
    throw damagedMetadata("fill_value");
  return new Uint8Array(BigInt64Array.of(BigInt(value)).buffer);
}

function floatBytes(fill: Json, itemsize: number): Uint8Array {
  if (typeof fill === "string" && fill.startsWith("0x")) return Buffer.from(fill.slice(2), "hex").reverse();
  const value = typeof fill === "string" && /^(NaN|-?Infinity)$/.test(fill) ? Number(fill) : numberOf(fill);
  if (value === undefined || (itemsize > 8 && value !== 0)) throw damagedMetadata("fill_value");
  if (itemsize === 2) return new Uint8Array(Uint16Array.of(float16Bits(value)).buffer);
  return new Uint8Array((itemsize === 4 ? Float32Array.of(value) : Float64Array.of(value)).buffer);
}

function float16Bits(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const magnitude = Math.min(Math.abs(value), 2 ** 16);
  const exponent = Math.max(-14, Math.floor(Math.log2(magnitude)));
  const bits = ((exponent + 14) << 10) + Math.round(magnitude * 2 ** (10 - exponent));
  return value < 0 || Object.is(value, -0) ? bits | 0x8000 : bits;
}
