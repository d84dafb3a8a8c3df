import { badRequest, invalid } from "./errors.ts";

/** `count` indices along one axis: start, start + step, ... */
export interface Range {
  start: number;
  count: number;
  step: number;
}

/** What a slice takes from one axis. The step may be negative. A plain index drops its axis from the result. */
export interface AxisSelection extends Range {
  dropped: boolean;
}

export interface PythonSlice {
  start?: number | undefined;
  stop?: number | undefined;
  step?: number | undefined;
}

export type SliceItem = number | PythonSlice | "...";

/** Reads NumPy's notation, such as `0,...,10:20:2`. Brackets around it are ignored. */
export function parseSlice(text: string): SliceItem[] {
  const inner = text.replace(/\s/g, "").replace(/^[[(](.*)[\])]$/, "$1");
  if (inner === "") return [];
  const items = inner.replace(/,$/, "").split(",").map(parseSliceItem);
  if (items.filter((item) => item === "...").length > 1) throw invalid(`The slice "${text}" has more than one "...".`);
  return items;
}

function parseSliceItem(text: string): SliceItem {
  if (text === "...") return text;
  if (/^[+-]?\d+$/.test(text)) return clampedInteger(text);
  const match = /^([+-]?\d+)?:([+-]?\d+)?(?::([+-]?\d+)?)?$/.exec(text);
  if (!match) throw invalid(`"${text}" in the slice is not an integer, "start:stop:step" or "...".`);
  const [start, stop, step] = match.slice(1).map((part) => (part === undefined ? undefined : clampedInteger(part)));
  if (step === 0) throw invalid(`The step of the slice "${text}" is zero.`);
  return { start, stop, step };
}

function clampedInteger(text: string): number {
  return Math.max(Number.MIN_SAFE_INTEGER, Math.min(Number.MAX_SAFE_INTEGER, Number(text))) + 0;
}

/** Python's `slice.indices`. */
export function resolvePythonSlice({ start, stop, step = 1 }: PythonSlice, length: number): Range {
  const [lowest, highest] = step > 0 ? [0, length] : [-1, length - 1];
  const bound = (index: number) => Math.max(lowest, Math.min(highest, index < 0 ? index + length : index));
  const first = start === undefined ? (step > 0 ? lowest : highest) : bound(start);
  const end = stop === undefined ? (step > 0 ? highest : lowest) : bound(stop);
  const count = Math.max(0, Math.ceil((end - first) / step));
  return { start: count > 0 ? first : 0, count, step: count > 1 ? step : 1 };
}

/** One item for each axis of `shape`, with whole axes in place of the ellipsis. */
export function itemsByAxis(items: readonly SliceItem[], shape: readonly unknown[]): (number | PythonSlice)[] {
  const given = items.filter((item) => item !== "...");
  if (given.length > shape.length) {
    throw badRequest(`The slice has ${given.length} indices, but the array has the shape [${shape.join(", ")}].`);
  }
  const ellipsis = items.includes("...") ? items.indexOf("...") : items.length;
  given.splice(ellipsis, 0, ...shape.slice(given.length).map(() => ({})));
  return given;
}

/** One selection for each axis of `shape`. */
export function resolveSlice(items: readonly SliceItem[], shape: readonly number[]): AxisSelection[] {
  const given = itemsByAxis(items, shape);
  return shape.map((length, axis) => {
    const item = given[axis] ?? {};
    if (typeof item !== "number") return { dropped: false, ...resolvePythonSlice(item, length) };
    if (item < -length || item >= length) {
      throw badRequest(`Index ${item} is out of range for axis ${axis}, whose length is ${length}.`);
    }
    return { dropped: true, start: item < 0 ? item + length : item, count: 1, step: 1 };
  });
}

export function selectedShape(selection: readonly AxisSelection[]): number[] {
  return selection.filter((axis) => !axis.dropped).map((axis) => axis.count);
}
