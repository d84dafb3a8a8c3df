import type { ArrayData, ArrayNode } from "../../client/index.ts";
import type { TypedArray } from "../../model/typed-arrays.ts";
import { NOT_A_TIME, parseTimeUnits } from "../../serializers/text/times.ts";

export type Range = readonly [low: number, high: number];

export const kindOf = ({ dtype }: Pick<ArrayNode, "dtype">) => ("fields" in dtype ? "V" : dtype.kind);

/** JavaScript has no long doubles. */
export function isPlottable(node: ArrayNode): boolean {
  const kind = kindOf(node);
  return "biufc".includes(kind) && node.dtype.itemsize <= (kind === "c" ? 16 : 8);
}

const SECONDS: Record<string, number> = {
  Y: 31_556_952,
  M: 2_629_746,
  W: 604_800,
  D: 86_400,
  h: 3600,
  m: 60,
  s: 1,
  ms: 1e-3,
  us: 1e-6,
  ns: 1e-9,
  ps: 1e-12,
  fs: 1e-15,
  as: 1e-18,
};

/** Items as a plot takes them: times in seconds, and complex numbers by their size. `notes` gets what that loses. */
export function numbersOf({ data, dtype }: ArrayData, notes: string[] = []): Float64Array {
  const items = data as TypedArray;
  if ("fields" in dtype || !ArrayBuffer.isView(data))
    throw new Error("These items are not numbers that can be plotted.");
  if (dtype.kind === "c") {
    notes.push("Complex numbers are shown by their magnitude.");
    return new Float64Array(items.length / 2).map((_, at) =>
      Math.hypot(Number(items[2 * at]), Number(items[2 * at + 1])),
    );
  }
  if (!(items instanceof BigInt64Array || items instanceof BigUint64Array)) return new Float64Array(items);
  const numbers = new Float64Array(items.length).map((_, at) => Number(items[at]));
  if (dtype.kind === "m" || dtype.kind === "M") {
    const { multiple, unit } = parseTimeUnits(dtype.dt_units);
    const seconds = Number(multiple) * (SECONDS[unit] ?? 1);
    return numbers.map((count, at) => (items[at] === NOT_A_TIME ? Number.NaN : count * seconds));
  }
  if (!numbers.every(Number.isSafeInteger))
    notes.push("Integers past 2⁵³ are rounded in the plot. The values have every digit.");
  return numbers;
}

/** Undefined if no value can be placed on such a scale. */
export function extentOf(lists: Iterable<ArrayLike<number>>, isLog: boolean): Range | undefined {
  let [low, high] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  for (const values of lists) {
    for (let at = 0; at < values.length; at++) {
      const value = values[at] as number;
      if (!fitsScale(value, isLog)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : undefined;
}

export const fitsScale = (value: number, isLog: boolean) => Number.isFinite(value) && (!isLog || value > 0);

/** `low,high` from the address. */
export function rangeIn(text: string | null, isLog = false): Range | undefined {
  const [low = Number.NaN, high = Number.NaN] = text?.split(",").map(Number) ?? [];
  return fitsScale(low, isLog) && Number.isFinite(high) && low < high ? [low, high] : undefined;
}
