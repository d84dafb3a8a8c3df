import { decodeFloat16 } from "beamtile/plugin";
import type { FloatType, IntegerType } from "./format/datatype.ts";

/** Exponent and mantissa bits by size: IEEE 754, and the x87 type that NumPy calls float128. */
const NATIVE_FLOATS: Record<number, [number, number]> = { 2: [5, 10], 4: [8, 23], 8: [11, 52], 16: [15, 64] };

/** True if NumPy has a type of exactly these bits. HDF5 allows any precision, as the N-bit filter uses. */
export function isNative(type: IntegerType | FloatType): boolean {
  if (type.offset !== 0) return false;
  if (type.class === "integer") return [1, 2, 4, 8].includes(type.size) && type.precision === 8 * type.size;
  const [exponentBits = 0, mantissaBits] = NATIVE_FLOATS[type.size] ?? [];
  const hasBits = type.exponentBits === exponentBits && type.mantissaBits === mantissaBits;
  return hasBits && type.exponentAt === mantissaBits && type.bias === 2 ** (exponentBits - 1) - 1;
}

function bitsOf({ size, bigEndian }: IntegerType | FloatType, bytes: Uint8Array, at: number): bigint {
  let bits = 0n;
  for (let n = 0; n < size; n++) bits = (bits << 8n) | BigInt(bytes[at + (bigEndian ? n : size - 1 - n)] ?? 0);
  return bits;
}

export function integerAt(type: IntegerType, bytes: Uint8Array, at: number): bigint {
  const bits = bitsOf(type, bytes, at) >> BigInt(type.offset);
  return type.signed ? BigInt.asIntN(type.precision, bits) : BigInt.asUintN(type.precision, bits);
}

export function floatAt(type: FloatType, bytes: Uint8Array, at: number): number {
  if (type.size <= 8 && isNative(type)) {
    const view = new DataView(bytes.buffer, bytes.byteOffset + at, type.size);
    if (type.size === 2) return decodeFloat16(view.getUint16(0, !type.bigEndian));
    return type.size === 4 ? view.getFloat32(0, !type.bigEndian) : view.getFloat64(0, !type.bigEndian);
  }
  const bits = bitsOf(type, bytes, at);
  const field = (start: number, length: number) => Number(BigInt.asUintN(length, bits >> BigInt(start)));
  const sign = field(type.signAt, 1) ? -1 : 1;
  const exponent = field(type.exponentAt, type.exponentBits);
  const fractionBits = type.mantissaBits - (type.impliedOne ? 0 : 1);
  const fraction = field(type.mantissaAt, fractionBits) / 2 ** fractionBits;
  if (exponent === 2 ** type.exponentBits - 1) return fraction ? Number.NaN : sign * Number.POSITIVE_INFINITY;
  return sign * (exponent ? 1 + fraction : 2 * fraction) * 2 ** (exponent - type.bias);
}
