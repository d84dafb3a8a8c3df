import { type DataType, dtypeString, littleEndianType, type ScalarType, scalarType } from "../model/dtype.ts";
import { invalid } from "../model/errors.ts";
import { bytesOf, decodeFloat16, hasTypedArray, type NumberArray, typedArrayOf } from "../model/typed-arrays.ts";
import { foldExtremes, foldSmallSums, foldWideExtremes, type Line, Sums } from "./folds.ts";
import type { Operation } from "./reduction-request.ts";

/** The most items that an accumulator takes at once: as float64, they fit in the processor's cache. */
export const PIECE_ITEMS = 32 * 1024;

/** Gathers items into a fixed number of cells. */
export interface Accumulator {
  /** Takes a piece of little-endian items, and returns the function that folds a line of them. */
  load(piece: Uint8Array): (line: Line) => void;
  /** The cells, as items of `reducedType`. `sizes` counts the items that went into each. */
  finish(sizes: () => Float64Array): Uint8Array;
}

/** The type of a reduction's result. Throws if the operation means nothing for such items. */
export function reducedType(operation: Operation, dtype: DataType): DataType {
  const extreme = operation === "min" || operation === "max";
  if (!hasTypedArray(dtype) || !(extreme ? "biufmM" : "biufc").includes(dtype.kind)) {
    throw invalid(`reduce=${operation} does not apply to items of type ${dtypeString(dtype)}.`);
  }
  if (extreme) return littleEndianType(dtype);
  if (dtype.kind === "c") return scalarType("c16");
  if (dtype.kind === "f" || operation === "mean") return scalarType("f8");
  return scalarType(dtype.kind === "u" && dtype.itemsize === 8 ? "u8" : "i8");
}

/** `binSize` is the most items that go into one cell. */
export function accumulatorFor(operation: Operation, dtype: ScalarType, cells: number, binSize: number): Accumulator {
  if (operation === "sum" || operation === "mean") return summing(dtype, cells, binSize, operation === "mean");
  const sign = operation === "max" ? 1 : -1;
  return isWide(dtype) ? wideExtremes(dtype, cells, sign) : extremes(dtype, cells, sign);
}

/** True for the 64-bit integers and times, which a float64 cannot hold. */
function isWide({ kind, itemsize }: ScalarType): boolean {
  return itemsize === 8 && "iumM".includes(kind);
}

const WORD = 2 ** 32;
const scratch = new Float64Array(2 * PIECE_ITEMS);
let float16Values: Float32Array | undefined;

/** A piece as float64. A complex number is two of them, and so is a 64-bit integer: its low word, then its high one. */
function widen(piece: Uint8Array, dtype: ScalarType): Float64Array {
  if (dtype.kind === "f" && dtype.itemsize === 2) {
    float16Values ??= Float32Array.from({ length: 2 ** 16 }, (_, bits) => decodeFloat16(bits));
    const items = new Uint16Array(piece.buffer, piece.byteOffset, piece.length / 2);
    for (let at = 0; at < items.length; at++) scratch[at] = float16Values[items[at] as number] as number;
  } else if (isWide(dtype)) {
    const words = new Uint32Array(piece.buffer, piece.byteOffset, piece.length / 4);
    scratch.set(words);
    if (dtype.kind === "i") for (let at = 1; at < words.length; at += 2) scratch[at] = (words[at] as number) | 0;
  } else {
    const values = typedArrayOf(piece, dtype);
    if (values instanceof Float64Array) return values;
    scratch.set(values as NumberArray);
  }
  return scratch;
}

function summing(dtype: ScalarType, cells: number, binSize: number, mean: boolean): Accumulator {
  const parts = dtype.kind === "c" || isWide(dtype) ? 2 : 1;
  const isSmall = "biu".includes(dtype.kind) && binSize * 256 ** dtype.itemsize <= Number.MAX_SAFE_INTEGER;
  const sums = new Sums(parts * cells);
  return {
    load(piece) {
      const values = widen(piece, dtype);
      if (isSmall) return (line) => foldSmallSums(sums.totals, values, line);
      if (parts === 1) return (line) => sums.fold(values, line);
      return (line) => {
        for (const part of [0, 1]) sums.fold(values, partOfPairs(line, part));
      };
    },
    finish(sizes) {
      if (!mean && "biu".includes(dtype.kind)) return bytesOf(integerTotals(sums, parts));
      const totals = new Float64Array(dtype.kind === "c" ? 2 * cells : cells);
      const [wide, perCell, divisors] = [isWide(dtype), totals.length / cells, mean ? sizes() : undefined];
      for (let at = 0; at < totals.length; at++) {
        const total = wide ? sums.at(2 * at) + WORD * sums.at(2 * at + 1) : sums.at(at);
        totals[at] = total / (divisors?.[Math.floor(at / perCell)] ?? 1);
      }
      return bytesOf(totals);
    },
  };
}

function partOfPairs({ first, stride, count, firstCell, cellStride, head, factor }: Line, part: number): Line {
  return {
    first: 2 * first + part,
    stride: 2 * stride,
    count,
    firstCell: 2 * firstCell + part,
    cellStride: 2 * cellStride,
    head,
    factor,
  };
}

/** Exact totals as pairs of words, which wrap at 64 bits as NumPy's do. BigInts would cost an allocation each. */
function integerTotals({ totals, errors }: Sums, parts: number): Uint32Array {
  const words = new Uint32Array((2 * totals.length) / parts);
  for (let at = 0, word = 0; at < totals.length; at += parts, word += 2) {
    const total = totals[at] as number;
    const low = (total >>> 0) + (errors[at] as number);
    const high = parts === 2 ? ((totals[at + 1] as number) >>> 0) + (errors[at + 1] as number) : 0;
    words[word] = low;
    words[word + 1] = Math.floor(total / WORD) + Math.floor(low / WORD) + high;
  }
  return words;
}

function extremes(dtype: ScalarType, cells: number, sign: number): Accumulator {
  const best = new Float64Array(cells).fill(-sign * Number.POSITIVE_INFINITY);
  return {
    load(piece) {
      const values = widen(piece, dtype);
      return (line) => foldExtremes(best, sign, values, line);
    },
    finish() {
      if (dtype.kind === "f" && dtype.itemsize === 2) return bytesOf(Uint16Array.from(best, bitsOfFloat16));
      const bytes = new Uint8Array(cells * dtype.itemsize);
      (typedArrayOf(bytes, dtype) as NumberArray).set(best);
      return bytes;
    },
  };
}

/** For a value that a float16 holds exactly. */
function bitsOfFloat16(value: number): number {
  if (Number.isNaN(value)) return 0x7e00;
  const size = Math.min(Math.abs(value), 2 ** 16);
  const exponent = Math.max(-14, Math.floor(Math.log2(size)));
  return (value < 0 || Object.is(value, -0) ? 0x8000 : 0) + (exponent + 14) * 1024 + size / 2 ** (exponent - 10);
}

const NOT_A_TIME = -(2n ** 63n);

function wideExtremes(dtype: ScalarType, cells: number, sign: number): Accumulator {
  const isTime = dtype.kind === "m" || dtype.kind === "M";
  const least = dtype.kind === "u" ? 0n : NOT_A_TIME + (isTime ? 1n : 0n);
  const greatest = dtype.kind === "u" ? 2n ** 64n - 1n : 2n ** 63n - 1n;
  const best = (typedArrayOf(new Uint8Array(8 * cells), dtype) as BigInt64Array).fill(sign > 0 ? least : greatest);
  const isLess = (value: bigint, other: bigint) => value < other;
  const isGreater = (value: bigint, other: bigint) => value > other;
  // NaT spreads like NaN. As the least integer, it does so in a minimum by itself.
  const isLater = (value: bigint, other: bigint) => other !== NOT_A_TIME && (value > other || value === NOT_A_TIME);
  const beats = sign < 0 ? isLess : isTime ? isLater : isGreater;
  return {
    load(piece) {
      const values = typedArrayOf(piece, dtype) as BigInt64Array;
      return (line) => foldWideExtremes(best, beats, values, line);
    },
    finish: () => bytesOf(best),
  };
}
