import { type Cursor, damaged } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";

/** A node of the B-tree that indexes groups and chunks in files of the earliest format. */
export interface Btree1Node {
  level: number;
  count: number;
  /** The key before a child, followed by that child's address. */
  entry(index: number): Cursor;
  child(index: number): number;
}

/** Levels must fall on the way down, which keeps a damaged tree from looping. */
export function btree1Node(file: Hdf5File, address: number, keySize: number, parent?: Btree1Node): Btree1Node {
  const node = file.cached<Btree1Node>(`TREE${keySize}`, address, () => {
    const header = file.read(address, 8).expect("TREE").skip(1);
    const [level, count] = [header.uint(1), header.uint(2)];
    const entrySize = keySize + file.addressSize;
    const entries = file.bytes(address + 8 + 2 * file.addressSize, count * entrySize);
    const entry = (index: number) => file.cursor(entries, index * entrySize);
    return [{ level, count, entry, child: (index) => entry(index).skip(keySize).address() }, entries.length];
  });
  if (parent && node.level !== parent.level - 1) throw damaged("the levels of a B-tree are out of order");
  return node;
}

/** How many of `count` sorted items come before the first for which `isAfter` holds. */
export function bisect(count: number, isAfter: (index: number) => boolean): number {
  let [low, high] = [0, count];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (isAfter(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
