import { type Cursor, damaged } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";
import { FractalHeap } from "./fractal-heap.ts";

export const MESSAGE = {
  dataspace: 0x01,
  linkInfo: 0x02,
  datatype: 0x03,
  oldFillValue: 0x04,
  fillValue: 0x05,
  link: 0x06,
  externalFiles: 0x07,
  layout: 0x08,
  groupInfo: 0x0a,
  filters: 0x0b,
  attribute: 0x0c,
  sharedTable: 0x0f,
  continuation: 0x10,
  symbolTable: 0x11,
  attributeInfo: 0x15,
  cacheImage: 0x18,
} as const;

export interface Message {
  type: number;
  flags: number;
  /** Its place in the order of creation, where that is tracked. */
  order: number | undefined;
  bytes: Uint8Array;
}

const SHARED = 0x02;
const [TRACKS_ORDER, HAS_LIMITS, HAS_TIMES] = [0x04, 0x10, 0x20];
const IN_SHARED_HEAP = 1;

/** A group, a dataset or a named datatype: a list of messages. */
export class Hdf5Object {
  readonly messages: Message[] = [];

  constructor(
    readonly file: Hdf5File,
    readonly address: number,
  ) {
    const prefix = file.readUpTo(address, 40);
    if (prefix.startsWith("OHDR")) this.readVersion2(prefix);
    else if (prefix.uint(1) === 1) this.readVersion1(prefix);
    else throw damaged("an object's header is not where it should be");
  }

  /** The same for every link that leads here. */
  get identity(): string {
    return `${this.file.id} ${this.address}`;
  }

  get isDataset(): boolean {
    return this.has(MESSAGE.layout);
  }

  has(type: number): boolean {
    return this.messages.some((message) => message.type === type);
  }

  find(type: number): Cursor | undefined {
    const message = this.messages.find((candidate) => candidate.type === type);
    return message && bodyOf(this.file, message);
  }

  require(name: keyof typeof MESSAGE): Cursor {
    const body = this.find(MESSAGE[name]);
    if (!body) throw damaged(`an object has no ${name}`);
    return body;
  }

  private readVersion1(prefix: Cursor): void {
    const first = this.file.read(this.address + 16, prefix.skip(7).uint(4));
    for (const block of this.blocks(first, (continued) => continued)) {
      while (block.remaining >= 8) {
        const [type, size, flags] = [block.uint(2), block.uint(2), block.uint(1)];
        this.messages.push({ type, flags, order: undefined, bytes: block.skip(3).take(size) });
      }
    }
  }

  private readVersion2(prefix: Cursor): void {
    const options = prefix.skip(5).uint(1);
    const length = prefix
      .skip((options & HAS_TIMES ? 16 : 0) + (options & HAS_LIMITS ? 4 : 0))
      .uint(1 << (options & 3));
    const first = this.file.read(this.address, prefix.at + length + 4).verify();
    const orderSize = options & TRACKS_ORDER ? 2 : 0;
    for (const block of this.blocks(first.skip(prefix.at), (continued) => continued.expect("OCHK").verify())) {
      while (block.remaining >= 8 + orderSize) {
        const [type, size, flags, order] = [block.uint(1), block.uint(2), block.uint(1), block.uint(orderSize)];
        this.messages.push({ type, flags, order: orderSize ? order : undefined, bytes: block.take(size) });
      }
    }
  }

  /** The first block of messages, then each that a message read so far points to. */
  private *blocks(first: Cursor, enter: (continued: Cursor) => Cursor): Generator<Cursor> {
    yield first;
    const seen = new Set<number>();
    for (const { type, bytes } of this.messages) {
      if (type !== MESSAGE.continuation) continue;
      const place = this.file.cursor(bytes);
      const address = place.address();
      if (seen.has(address)) throw damaged("an object's header runs in a loop");
      seen.add(address);
      yield enter(this.file.read(address, place.length()));
    }
  }
}

export function bodyOf(file: Hdf5File, { type, flags, bytes }: Omit<Message, "order">): Cursor {
  return flags & SHARED ? sharedMessage(file, type, file.cursor(bytes)) : file.cursor(bytes);
}

/** Follows a pointer to a message that is kept once for several objects, such as a named datatype. */
export function sharedMessage(file: Hdf5File, type: number, pointer: Cursor): Cursor {
  const [version, place] = [pointer.uint(1), pointer.uint(1)];
  if (version === 3 && place === IN_SHARED_HEAP) return heapMessage(file, type, pointer);
  const owner = new Hdf5Object(file, pointer.skip(version === 1 ? 6 + file.lengthSize : 0).address());
  const message = owner.messages.find((candidate) => candidate.type === type);
  if (!message || message.flags & SHARED) throw damaged("a shared message is missing");
  return file.cursor(message.bytes);
}

/** A message in the heap that the whole file shares, by its ID. */
export function heapMessage(file: Hdf5File, type: number, id: Cursor): Cursor {
  const info = new Hdf5Object(file, file.extensionAddress).require("sharedTable").skip(1);
  const [address, count] = [info.address(), info.uint(1)];
  const table = file.read(address, 8 + count * (14 + 2 * file.addressSize));
  for (table.expect("SMTB").verify(); table.remaining > 4; ) {
    const types = table.skip(2).uint(2);
    const heap = table.skip(10 + file.addressSize).address();
    if (types & (1 << type)) return file.cursor(new FractalHeap(file, heap).object(id));
  }
  throw damaged("a shared message is missing");
}

/** Sorts links or attributes as HDF5 lists them: by creation where that is tracked, else by name. */
export function inListingOrder<Item extends { name: string; order?: number | undefined }>(items: Item[]): Item[] {
  return items.sort((a, b) => (a.order ?? 0) - (b.order ?? 0) || (a.name < b.name ? -1 : 1));
}
