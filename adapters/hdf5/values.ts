import {
  decodeText,
  float,
  integer,
  isBeamtileError,
  type Json,
  type JsonObject,
  objectFrom,
  sizeOf,
} from "beamtile/plugin";
import { type Attribute, attributesOf } from "./format/attributes.ts";
import { damaged, untilNul } from "./format/cursor.ts";
import type { Datatype } from "./format/datatype.ts";
import type { Hdf5File } from "./format/file.ts";
import { globalHeapObject } from "./format/heaps.ts";
import type { Hdf5Object } from "./format/object-header.ts";
import { floatAt, integerAt } from "./numbers.ts";
import { targetOf } from "./references.ts";

const SPACE = 0x20;
const MAX_ATTRIBUTE_BYTES = 16 * 1024 * 1024;

/** An object's own attributes. One that cannot be read gives the reason in place of its value. */
export function metadataOf(object: Hdf5Object): JsonObject {
  return objectFrom(attributesOf(object).map((attribute) => [attribute.name, attributeValue(object.file, attribute)]));
}

function attributeValue(file: Hdf5File, { type, space, bytes }: Attribute): Json {
  if (space.isNull) return null;
  if (bytes.length > MAX_ATTRIBUTE_BYTES) {
    return { unreadable: `It is larger than the limit of ${MAX_ATTRIBUTE_BYTES} bytes.` };
  }
  try {
    return nestedValues(file, type, space.shape, bytes);
  } catch (error) {
    if (isBeamtileError(error) && error.code === "unreadable") return { unreadable: error.message };
    throw error;
  }
}

/** The bytes of a stored string, without padding. A reference is spelled as its target. */
export function textBytes(file: Hdf5File, type: Datatype, item: Uint8Array): Uint8Array {
  if (type.class === "reference") return Buffer.from(targetOf(file, type, item) ?? "");
  if (type.class !== "string") return untilNul(sequenceBytes(file, item, 1));
  if (type.padding === "terminator") return untilNul(item);
  const padding = type.padding === "spaces" ? SPACE : 0;
  return item.subarray(0, item.findLastIndex((byte) => byte !== 0 && byte !== padding) + 1);
}

/** h5py stores a boolean as this enumeration. */
export function isBoolean(type: Datatype): boolean {
  if (type.class !== "enum" || type.size !== 1 || type.names.length !== 2) return false;
  return type.values[type.names.indexOf("FALSE")] === 0 && type.values[type.names.indexOf("TRUE")] === 1;
}

export function sequenceBytes(file: Hdf5File, item: Uint8Array, itemSize: number): Uint8Array {
  const pointer = file.cursor(item);
  const size = pointer.uint(4) * itemSize;
  return size === 0 ? new Uint8Array() : file.cursor(globalHeapObject(file, pointer)).take(size);
}

function nestedValues(file: Hdf5File, type: Datatype, shape: readonly number[], bytes: Uint8Array): Json {
  const [length, ...inner] = shape;
  if (length === undefined) return jsonValue(file, type, bytes);
  const size = sizeOf(inner) * type.size;
  if (size === 0) return [];
  if (length * size > bytes.length) throw damaged("an attribute is shorter than its shape");
  return Array.from({ length }, (_, n) => nestedValues(file, type, inner, bytes.subarray(n * size, (n + 1) * size)));
}

export function jsonValue(file: Hdf5File, type: Datatype, item: Uint8Array): Json {
  switch (type.class) {
    case "integer":
      return integer(integerAt(type, item, 0));
    case "float":
      return float(floatAt(type, item, 0));
    case "string":
    case "variable-string":
      return decodeText(textBytes(file, type, item));
    case "enum":
      return isBoolean(type) ? item[0] !== 0 : jsonValue(file, type.base, item);
    case "array":
      return nestedValues(file, type.base, type.shape, item);
    case "sequence": {
      const items = sequenceBytes(file, item, type.base.size);
      return nestedValues(file, type.base, [items.length / type.base.size], items);
    }
    case "complex":
      return { r: jsonValue(file, type.base, item), i: jsonValue(file, type.base, item.subarray(type.base.size)) };
    case "compound":
      return objectFrom(
        type.members.map(({ name, offset, type: member }) => [
          name,
          jsonValue(file, member, item.subarray(offset, offset + member.size)),
        ]),
      );
    case "reference":
      return targetOf(file, type, item);
    case "opaque":
    case "unsupported":
      return Buffer.from(item).toString("hex");
  }
}
