import { decodeText } from "beamtile/plugin";
import { type Btree1Node, btree1Node } from "./btree1.ts";
import { Btree2 } from "./btree2.ts";
import { type Cursor, UNDEFINED } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";
import { FractalHeap } from "./fractal-heap.ts";
import { localHeap } from "./heaps.ts";
import { type Hdf5Object, inListingOrder, MESSAGE } from "./object-header.ts";

export type Link = { name: string; order?: number | undefined } & (
  | { kind: "hard"; address: number }
  | { kind: "soft"; path: string }
  | { kind: "external"; fileName: string; path: string }
  | { kind: "user-defined" }
);

const [HAS_ORDER, HAS_KIND, HAS_CHARSET] = [0x04, 0x08, 0x10];
const [HARD, SOFT, EXTERNAL] = [0, 1, 64];
const SYMBOL_IS_SOFT_LINK = 2;

/** A group's links by name, in the order that HDF5 lists them. */
export function linksOf(group: Hdf5Object): ReadonlyMap<string, Link> {
  return group.file.cached("links", group.address, () => {
    const byName = new Map<string, Link>();
    for (const link of inListingOrder([...readLinks(group)])) {
      let { name } = link;
      // Names in two encodings may decode alike, and neither member may be lost.
      while (byName.has(name)) name += "_";
      byName.set(name, link);
    }
    return [byName, 100 * byName.size];
  });
}

function* readLinks(group: Hdf5Object): Generator<Link> {
  const { file } = group;
  const table = group.find(MESSAGE.symbolTable);
  if (table) yield* symbolsBelow(file, table.address(), localHeap(file, table.address()));
  for (const { type, bytes } of group.messages) if (type === MESSAGE.link) yield parseLink(file.cursor(bytes));
  const info = group.find(MESSAGE.linkInfo)?.skip(1);
  const heapAddress = info?.skip(info.uint(1) & 1 ? 8 : 0).address() ?? UNDEFINED;
  if (!info || heapAddress === UNDEFINED) return;
  const heap = new FractalHeap(file, heapAddress);
  for (const record of new Btree2(file, info.address()).records()) {
    yield parseLink(file.cursor(heap.object(record.skip(4))));
  }
}

function parseLink(message: Cursor): Link {
  const flags = message.skip(1).uint(1);
  const kind = flags & HAS_KIND ? message.uint(1) : HARD;
  const order = flags & HAS_ORDER ? message.uint(8) : undefined;
  const name = decodeText(message.take(message.skip(flags & HAS_CHARSET ? 1 : 0).uint(1 << (flags & 3))));
  if (kind === HARD) return { name, order, kind: "hard", address: message.address() };
  if (kind === SOFT) return { name, order, kind: "soft", path: decodeText(message.take(message.uint(2))) };
  if (kind !== EXTERNAL) return { name, order, kind: "user-defined" };
  return { name, order, kind: "external", fileName: message.skip(3).text(), path: message.text() };
}

function* symbolsBelow(
  file: Hdf5File,
  address: number,
  nameAt: (offset: number) => string,
  parent?: Btree1Node,
): Generator<Link> {
  const node = btree1Node(file, address, file.lengthSize, parent);
  for (let index = 0; index < node.count; index++) {
    const child = node.child(index);
    yield* node.level > 0 ? symbolsBelow(file, child, nameAt, node) : symbolsIn(file, child, nameAt);
  }
}

function symbolsIn(file: Hdf5File, leaf: number, nameAt: (offset: number) => string): Link[] {
  const count = file.read(leaf, 8).expect("SNOD").skip(2).uint(2);
  const entries = file.read(leaf + 8, count * (file.lengthSize + file.addressSize + 24));
  return entries.list(count, () => {
    const [name, address, cacheKind] = [nameAt(entries.length()), entries.address(), entries.uint(4)];
    const target = entries.skip(4).uint(4);
    entries.skip(12);
    if (cacheKind === SYMBOL_IS_SOFT_LINK) return { name, kind: "soft", path: nameAt(target) };
    return { name, kind: "hard", address };
  });
}
