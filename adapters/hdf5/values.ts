import { decodeText, float, integer, type Json, type JsonObject, objectFrom, sizeOf } from "beamtile/plugin";
import { attributesOf } from "./format/attributes.ts";
import { damaged, UNDEFINED, untilNul } from "./format/cursor.ts";
import type { Datatype } from "./format/datatype.ts";
import type { Hdf5File } from "./format/file.ts";
import { globalHeapObject } from "./format/heaps.ts";
import { linksOf } from "./format/links.ts";
import { Hdf5Object } from "./format/object-header.ts";
import { floatAt, integerAt } from "./numbers.ts";

const SPACE = 0x20;

/** An object's own attributes. */
export function metadataOf(object: Hdf5Object): JsonObject {
  return objectFrom(
    attributesOf(object).map(({ name, type, space, bytes }) => [
      name,
      space.isNull ? null : nestedValues(object.file, type, space.shape, bytes),
    ]),
  );
}

/** The bytes of a stored string, without padding. */
export function textBytes(file: Hdf5File, type: Datatype, item: Uint8Array): Uint8Array {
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
      return type.toObject ? pathOf(file, file.cursor(item).address()) : null;
    case "opaque":
    case "unsupported":
      return Buffer.from(item).toString("hex");
  }
}

/** A reference holds only an address, so its path takes a walk, which goes on from where the last one stopped. */
function pathOf(file: Hdf5File, address: number): string | null {
  if (address === 0 || address === UNDEFINED) return null;
  const { paths, unvisited } = file.cached("paths", 0, () => {
    const paths = new Map([[file.rootAddress, ""]]);
    return [{ paths, unvisited: paths.entries() }, 65536];
  });
  while (!paths.has(address)) {
    const next = unvisited.next();
    if (next.done) return null;
    const [group, path] = next.value;
    for (const [name, link] of linksOf(new Hdf5Object(file, group))) {
      if (link.kind === "hard" && !paths.has(link.address)) paths.set(link.address, `${path}/${name}`);
    }
  }
  return paths.get(address) || "/";
}
