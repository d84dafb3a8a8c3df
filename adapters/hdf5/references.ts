import { UNDEFINED, unsupported } from "./format/cursor.ts";
import type { ReferenceType } from "./format/datatype.ts";
import type { Hdf5File } from "./format/file.ts";
import { globalHeapObject } from "./format/heaps.ts";
import { linksOf } from "./format/links.ts";
import { Hdf5Object } from "./format/object-header.ts";
import { type Pattern, parseRegion, type Region } from "./format/region.ts";

/** How a reference of HDF5 1.12 starts if it is to an object in its own file. */
const LOCAL_OBJECT = 2;

/** For each file, the paths found so far, and the objects whose links are yet to be followed. */
const walks = new WeakMap<Hdf5File, { paths: Map<number, string>; unvisited: Iterator<[number, string]> }>();

/** What a reference points to: a path, and for a region its indices too, as in `/data[2:5, 0:1]`. Null if to nothing. */
export function targetOf(file: Hdf5File, { to }: ReferenceType, item: Uint8Array): string | null {
  if (item.every((byte) => byte === 0)) return null;
  const reference = file.cursor(item);
  if (to === "object") return pathOf(file, reference.address());
  if (to === "anything") {
    if (reference.uint(2) === LOCAL_OBJECT) return pathOf(file, reference.skip(1).address());
    throw unsupported("a reference of HDF5 1.12 to a region, an attribute or another file");
  }
  const region = file.cursor(globalHeapObject(file, reference));
  const path = pathOf(file, region.address());
  return path && `${path}[${regionText(parseRegion(region))}]`;
}

/** Python's slices. A region of several points or blocks has `; ` between them. */
function regionText(region: Region): string {
  if (region.kind === "points") return region.points.map((point) => point.join(", ")).join("; ");
  if (region.kind === "regular") return region.axes.map(patternText).join(", ");
  if (region.kind !== "blocks") return region.kind === "all" ? "..." : "";
  return region.blocks
    .map(({ first, last }) => first.map((start, axis) => `${start}:${(last[axis] as number) + 1}`).join(", "))
    .join("; ");
}

function patternText({ start, stride, count, block }: Pattern): string {
  if (count === 1 || stride === block) return `${start}:${start + count * block}`;
  const stop = start + (count - 1) * stride + block;
  return block === 1 ? `${start}:${stop}:${stride}` : `${start}:${stop}:${stride} in blocks of ${block}`;
}

/** A reference holds only an address, so its path takes a walk, which goes on from where the last one stopped. */
function pathOf(file: Hdf5File, address: number): string | null {
  if (address === UNDEFINED) return null;
  const root = new Map([[file.rootAddress, ""]]);
  const { paths, unvisited } = walks.get(file) ?? { paths: root, unvisited: root.entries() };
  // A walk that fails part of the way has missed some links, so it is not kept.
  walks.delete(file);
  while (!paths.has(address)) {
    const next = unvisited.next();
    if (next.done) break;
    const [group, path] = next.value;
    for (const [name, link] of linksOf(new Hdf5Object(file, group))) {
      if (link.kind === "hard" && !paths.has(link.address)) paths.set(link.address, `${path}/${name}`);
    }
  }
  walks.set(file, { paths, unvisited });
  const path = paths.get(address);
  return path === "" ? "/" : (path ?? null);
}
