import { sizeOf } from "beamtile/plugin";
import { bisect } from "../format/btree1.ts";
import { type Cursor, damaged, unsupported } from "../format/cursor.ts";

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

const [NONE, HYPERSLAB, ALL] = [0, 2, 3];
const REGULAR = 1;

export function parseSelection(message: Cursor): Selection | "all" | "none" {
  const [kind, version] = [message.uint(4), message.uint(4)];
  if (kind === ALL || kind === NONE) {
    message.skip(8);
    return kind === ALL ? "all" : "none";
  }
  if (kind !== HYPERSLAB || version > 3) throw unsupported("a virtual dataset that maps single points");
  const flags = version > 1 ? message.uint(1) : 0;
  const size = version === 3 ? message.uint(1) : 4 * version;
  const rank = message.skip([0, 8, 4, 0][version] as number).uint(4);
  if (rank === 0 || size === 0) throw damaged("a selection is empty");
  if (flags & REGULAR) {
    const axis = () => regularAxis(message.uint(size), message.uint(size), message.extent(size), message.extent(size));
    return message.list(rank, axis);
  }
  const blocks = message.list(message.uint(size), () => message.list(2 * rank, () => message.uint(size)));
  const intervals = message.list(rank, (axis) => new Map(blocks.map((at) => [at[axis], at[rank + axis]] as Interval)));
  if (sizeOf(intervals.map((axis) => axis.size)) !== blocks.length) {
    throw unsupported("a virtual dataset that maps blocks which do not lie on a grid");
  }
  return intervals.map((axis) => listedAxis([...axis].sort(([a], [b]) => a - b)));
}

export function selectAll(shape: readonly number[]): Selection {
  return shape.map((length) => regularAxis(0, 1, length, 1));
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

function regularAxis(start: number, stride: number, count: number, block: number): SelectedAxis {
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
