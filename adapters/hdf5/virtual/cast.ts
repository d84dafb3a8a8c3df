import {
  bytesOf,
  type DataType,
  dtypeString,
  hasTypedArray,
  isRecordType,
  littleEndianType,
  type ScalarType,
  swapToLittleEndian,
  typedArrayOf,
  unreadable,
} from "beamtile/plugin";

export type Cast = (bytes: Uint8Array) => Uint8Array;

/** Turns a source's items into the type of its virtual dataset. Undefined if they have that type already. */
export function castBetween(from: DataType, to: DataType): Cast | undefined {
  if (JSON.stringify(from) === JSON.stringify(to)) return undefined;
  if (!isRecordType(from) && !isRecordType(to) && from.kind === "S" && to.kind === "S") {
    return (bytes) => resizeText(bytes, from.itemsize, to.itemsize);
  }
  if (isReal(from) && isReal(to) && !(to.kind === "f" && to.itemsize === 2))
    return (bytes) => castReal(bytes, from, to);
  throw unreadable(`A source of type ${dtypeString(from)} does not fit a virtual dataset of type ${dtypeString(to)}.`);
}

function isReal(dtype: DataType): dtype is ScalarType {
  return hasTypedArray(dtype) && "biuf".includes(dtype.kind);
}

function resizeText(bytes: Uint8Array, from: number, to: number): Uint8Array {
  const out = new Uint8Array((bytes.length / from) * to);
  for (let n = 0; n * from < bytes.length; n++)
    out.set(bytes.subarray(n * from, n * from + Math.min(from, to)), n * to);
  return out;
}

/** As in HDF5, a value that an integer type cannot hold becomes the nearest that it can. */
function castReal(bytes: Uint8Array, from: ScalarType, to: ScalarType): Uint8Array {
  const values = typedArrayOf(bytes, from);
  const out = typedArrayOf(new Uint8Array(values.length * to.itemsize), littleEndianType(to));
  const limit = 1n << BigInt(8 * to.itemsize - (to.kind === "i" ? 1 : 0));
  const [lowest, highest] = [to.kind === "i" ? -limit : 0n, limit - 1n];
  const whole = (value: number | bigint) => (typeof value === "bigint" ? value : BigInt(Math.trunc(value) || 0));
  for (let n = 0; n < values.length; n++) {
    const value = values[n] as number | bigint;
    const held = to.kind === "f" ? value : value < lowest ? lowest : value > highest ? highest : value;
    out[n] = to.kind !== "f" && to.itemsize === 8 ? whole(held) : Number(held);
  }
  // A swap is its own inverse.
  swapToLittleEndian(bytesOf(out), to);
  return bytesOf(out);
}
