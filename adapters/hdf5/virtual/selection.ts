import { sizeOf } from "beamtile/plugin";
import { bisect } from "../format/btree1.ts";
import { type Cursor, unsupported } from "../format/cursor.ts";
import { type Pattern, parseRegion } from "../format/region.ts";

/** The indices that are selected along one axis, in rising order. */
export interface SelectedAxis {
  /** How many there are, which may be without limit. */
  length: number;
  /** How many make one block of a repeating pattern. */
  block: number;
  at(rank: number): number;
  /** How many lie below `index`. */
  rankOf(index: number): number;
}

/** Every combination of the indices of its axes. */
export type Selection = SelectedAxis[];

export function parseSelection(message: Cursor): Selection | "all" | "none" {
  const region = parseRegion(message);
  if (region.kind === "points") throw unsupported("a virtual dataset that maps single points");
  if (region.kind === "regular") return region.axes.map(regularAxis);
  if (region.kind !== "blocks") return region.kind;
  const { rank, blocks } = region;
  const intervalsOn = (axis: number) => new Map(blocks.map(({ first, last }) => [first[axis], last[axis]] as Interval));
  const intervals = message.list(rank, intervalsOn);
  if (sizeOf(intervals.map((axis) => axis.size)) !== blocks.length) {
    throw unsupported("a virtual dataset that maps blocks which do not lie on a grid");
  }
  return intervals.map((axis) => listedAxis([...axis].sort(([a], [b]) => a - b)));
}

export function selectAll(shape: readonly number[]): Selection {
  return shape.map((length) => regularAxis({ start: 0, stride: 1, count: length, block: 1 }));
}

/** `length` of an axis's indices, from the one of rank `first` on. */
export function partOfAxis(axis: SelectedAxis, first: number, length: number): SelectedAxis {
  return {
    length,
    block: axis.block,
    at: (rank) => axis.at(first + rank),
    rankOf: (index) => clamp(axis.rankOf(index) - first, length),
  };
}

function regularAxis({ start, stride, count, block }: Pattern): SelectedAxis {
  const length = count * block;
  if (count === 1 || stride <= block) {
    return { length, block, at: (rank) => start + rank, rankOf: (index) => clamp(index - start, length) };
  }
  const below = (offset: number) => Math.floor(offset / stride) * block + Math.min(block, offset % stride);
  return {
    length,
    block,
    at: (rank) => start + Math.floor(rank / block) * stride + (rank % block),
    rankOf: (index) => clamp(below(index - start), length),
  };
}

type Interval = [first: number, last: number];

function listedAxis(intervals: Interval[]): SelectedAxis {
  let length = 0;
  const runs = intervals.map(([first, last]) => {
    const rank = length;
    length += last - first + 1;
    return { first, last, rank };
  });
  const runWhere = (isAfter: (run: (typeof runs)[number]) => boolean) =>
    runs[bisect(runs.length, (n) => isAfter(runs[n] as (typeof runs)[number]))];
  return {
    length,
    block: length,
    at(rank) {
      const run = runWhere((candidate) => candidate.rank + candidate.last - candidate.first >= rank);
      return run ? run.first + rank - run.rank : Number.NaN;
    },
    rankOf(index) {
      const run = runWhere(({ last }) => last >= index);
      return run ? run.rank + Math.max(0, index - run.first) : length;
    },
  };
}

function clamp(rank: number, length: number): number {
  return Math.max(0, Math.min(length, rank));
}
