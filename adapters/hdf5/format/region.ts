import { type Cursor, damaged, unsupported } from "./cursor.ts";

export interface Pattern {
  start: number;
  stride: number;
  /** This and `block` may be without limit. */
  count: number;
  block: number;
}

/** A part of a dataset, as virtual datasets and region references store it. */
export type Region =
  | { kind: "all" | "none" }
  | { kind: "points"; points: number[][] }
  | { kind: "regular"; axes: Pattern[] }
  | { kind: "blocks"; rank: number; blocks: { first: number[]; last: number[] }[] };

const KINDS = ["none", "points", "hyperslab", "all"] as const;
const REGULAR = 1;

export function parseRegion(message: Cursor): Region {
  const [kind, version] = [KINDS[message.uint(4)], message.uint(4)];
  if (kind === "all" || kind === "none") {
    message.skip(8);
    return { kind };
  }
  const newest = kind === "points" ? 2 : 3;
  if (!kind || version > newest) throw unsupported("a selection of a new kind");
  const flags = kind === "hyperslab" && version > 1 ? message.uint(1) : 0;
  const size = version === newest ? message.uint(1) : 4 * version;
  const rank = message.skip(version === newest ? 0 : 8 / version).uint(4);
  if (rank === 0 || size === 0) throw damaged("a selection is empty");
  const [index, extent] = [() => message.uint(size), () => message.extent(size)];
  const point = () => message.list(rank, index);
  if (kind === "points") return { kind, points: message.list(index(), point) };
  if (flags & REGULAR) {
    const axis = () => ({ start: index(), stride: index(), count: extent(), block: extent() });
    return { kind: "regular", axes: message.list(rank, axis) };
  }
  return { kind: "blocks", rank, blocks: message.list(index(), () => ({ first: point(), last: point() })) };
}
