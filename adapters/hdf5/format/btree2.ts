import { bisect } from "./btree1.ts";
import { bytesToHold, type Cursor, UNDEFINED } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";

interface NodePointer {
  address: number;
  count: number;
  depth: number;
}

const PREFIX_BYTES = 6;
const OVERHEAD_BYTES = PREFIX_BYTES + 4;

/** The B-tree of HDF5 1.8 and later. What a record means is up to the caller. */
export class Btree2 {
  readonly recordSize: number;
  private readonly root: NodePointer;
  private readonly countSize: number;
  /** The size of a pointer to a child, by the depth of the parent. */
  private readonly pointerSizes = [0];

  constructor(
    private readonly file: Hdf5File,
    address: number,
  ) {
    const header = file.read(address, 22 + file.addressSize + file.lengthSize);
    const room = header.expect("BTHD").verify().skip(2).uint(4) - OVERHEAD_BYTES;
    this.recordSize = header.uint(2);
    this.root = { depth: header.uint(2), address: header.skip(2).address(), count: header.uint(2) };
    let mostBelow = Math.floor(room / this.recordSize);
    this.countSize = bytesToHold(mostBelow);
    for (let depth = 1; depth <= this.root.depth; depth++) {
      const pointerSize = file.addressSize + this.countSize + (depth > 1 ? bytesToHold(mostBelow) : 0);
      const most = Math.floor((room - pointerSize) / (this.recordSize + pointerSize));
      mostBelow = (most + 1) * mostBelow + most;
      this.pointerSizes.push(pointerSize);
    }
  }

  *records(pointer = this.root): Generator<Cursor> {
    if (pointer.address === UNDEFINED) return;
    const node = this.node(pointer);
    for (let index = 0; index <= pointer.count; index++) {
      if (pointer.depth > 0) yield* this.records(node.child(index));
      if (index < pointer.count) yield node.record(index);
    }
  }

  /** `compare` is positive for a record that sorts after the one sought, and zero for that one. */
  find(compare: (record: Cursor) => number, pointer = this.root): Cursor | undefined {
    if (pointer.address === UNDEFINED) return undefined;
    const node = this.node(pointer);
    const index = bisect(pointer.count, (at) => compare(node.record(at)) >= 0);
    if (index < pointer.count && compare(node.record(index)) === 0) return node.record(index);
    return pointer.depth > 0 ? this.find(compare, node.child(index)) : undefined;
  }

  private node({ address, count, depth }: NodePointer) {
    const { file, recordSize } = this;
    const pointerSize = this.pointerSizes[depth] as number;
    const size = OVERHEAD_BYTES + count * recordSize + (count + 1) * pointerSize;
    const signature = depth > 0 ? "BTIN" : "BTLF";
    const { bytes } = file.cached(signature, address, () => [
      file.read(address, size).expect(signature).verify(),
      size,
    ]);
    return {
      record: (index: number) => file.cursor(bytes, PREFIX_BYTES + index * recordSize),
      child: (index: number): NodePointer => {
        const pointer = file.cursor(bytes, PREFIX_BYTES + count * recordSize + index * pointerSize);
        return { address: pointer.address(), count: pointer.uint(this.countSize), depth: depth - 1 };
      },
    };
  }
}
