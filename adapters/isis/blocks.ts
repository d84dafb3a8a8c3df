import {
  type Awaitable,
  type Cell,
  float,
  type Json,
  type JsonObject,
  type NumberArray,
  type TableNode,
} from "beamtile/plugin";
import { bisect } from "../hdf5/format/btree1.ts";

/** A quantity that was logged through a run, such as a temperature or a motor's position. */
export interface Block {
  /** The value in force `end` seconds after the run's start. Undefined if it has none. */
  valueAt(end: number): Awaitable<Json | undefined>;
  table(): Promise<TableNode>;
}

export type Blocks = Map<string, Block>;

/** The row in force at `moment`, in times of any order. If all come after it, the last. -1 if there are none. */
export function rowAt(times: ArrayLike<number>, moment: number): number {
  let found = -1;
  for (let row = 0, latest = Number.NEGATIVE_INFINITY; row < times.length; row++) {
    const time = times[row] as number;
    if (time <= moment && time >= latest) {
      found = row;
      latest = time;
    }
  }
  return found < 0 && moment < Number.POSITIVE_INFINITY ? rowAt(times, Number.POSITIVE_INFINITY) : found;
}

/** The rows in order of time. Those of one time keep their order. */
export function rowsByTime(times: ArrayLike<number>): number[] {
  const rows = Array.from({ length: times.length }, (_, row) => row);
  return rows.sort((a, b) => (times[a] as number) - (times[b] as number));
}

/** How many of these rising values are at most `limit`. */
export function countUpTo(sorted: ArrayLike<number>, limit: number): number {
  return bisect(sorted.length, (index) => (sorted[index] as number) > limit);
}

export function pickRows<Values extends NumberArray | readonly Cell[]>(
  values: Values,
  rows: readonly number[],
): Values {
  const all = values as readonly unknown[];
  return all.slice(0, rows.length).map((_, index) => all[rows[index] as number]) as unknown as Values;
}

/** A block's value in metadata, where 300 kelvin is a float like 299.9. */
export function blockValue(value: string | number | null | undefined): Json | undefined {
  return typeof value === "number" ? float(value) : value || undefined;
}

/** What a log's `time` column counts from, and in what. */
export function clockOf(start: string | undefined): JsonObject {
  return { time_units: "second", ...(start && { start }) };
}
