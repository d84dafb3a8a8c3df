import { decodeText, sizeOf } from "beamtile/plugin";
import { Btree2 } from "./btree2.ts";
import { type Cursor, padded, UNDEFINED, untilNul } from "./cursor.ts";
import { type Dataspace, parseDataspace } from "./dataspace.ts";
import { type Datatype, parseDatatype } from "./datatype.ts";
import type { Hdf5File } from "./file.ts";
import { FractalHeap } from "./fractal-heap.ts";
import { bodyOf, type Hdf5Object, heapMessage, inListingOrder, MESSAGE, sharedMessage } from "./object-header.ts";

export interface Attribute {
  name: string;
  order: number | undefined;
  type: Datatype;
  space: Dataspace;
  bytes: Uint8Array;
}

const [SHARED_TYPE, SHARED_SPACE] = [1, 2];
const SHARED_RECORD = 2;

export function attributesOf(object: Hdf5Object): Attribute[] {
  const { file } = object;
  const attributes = object.messages
    .filter(({ type }) => type === MESSAGE.attribute)
    .map((message) => parseAttribute(file, bodyOf(file, message), message.order));

  const info = object.find(MESSAGE.attributeInfo)?.skip(1);
  const tracksOrder = info && info.uint(1) & 1;
  const heapAddress = info?.skip(tracksOrder ? 2 : 0).address() ?? UNDEFINED;
  if (info && heapAddress !== UNDEFINED) {
    const heap = new FractalHeap(file, heapAddress);
    for (const record of new Btree2(file, info.address()).records()) {
      const [id, flags, order] = [file.cursor(record.take(8)), record.uint(1), record.uint(4)];
      const message = flags & SHARED_RECORD ? heapMessage(file, MESSAGE.attribute, id) : file.cursor(heap.object(id));
      attributes.push(parseAttribute(file, message, tracksOrder ? order : undefined));
    }
  }
  return inListingOrder(attributes);
}

function parseAttribute(file: Hdf5File, message: Cursor, order: number | undefined): Attribute {
  const [version, flags] = [message.uint(1), message.uint(1)];
  const [nameSize, typeSize, spaceSize] = [message.uint(2), message.uint(2), message.uint(2)];
  const field = (size: number) => message.take(padded(size, version === 1 ? 8 : 1));
  const part = (size: number, sharedFlag: number, kind: number) => {
    const body = file.cursor(field(size));
    return version > 1 && flags & sharedFlag ? sharedMessage(file, kind, body) : body;
  };
  message.skip(version === 3 ? 1 : 0);
  const name = decodeText(untilNul(field(nameSize)));
  const type = parseDatatype(part(typeSize, SHARED_TYPE, MESSAGE.datatype));
  const space = parseDataspace(file, part(spaceSize, SHARED_SPACE, MESSAGE.dataspace));
  const bytes = message.take(space.isNull ? 0 : sizeOf(space.shape) * type.size);
  return { name, order, type, space, bytes };
}
