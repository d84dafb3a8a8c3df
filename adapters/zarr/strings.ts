import {
  bytesOf,
  type DataType,
  decodeText,
  encodeTextItems,
  type Json,
  scalarType,
  unreadable,
} from "beamtile/plugin";
import { bufferOf } from "../decoding/bytes.ts";
import { checkDecodedSize, MAX_CHUNK_BYTES } from "../decoding/limits.ts";

/** Text, or bytes as the characters of Latin-1. */
type Strings = readonly string[];

/** How strings of any length become items of one size. */
export interface StringPacking {
  dtype: DataType;
  pack(strings: Strings): Uint8Array;
}

/** By codec name. */
export const STRING_DECODERS = new Map<string, (bytes: Uint8Array) => Strings>([
  ["vlen-utf8", (bytes) => splitItems(bufferOf(bytes), "utf8")],
  ["vlen-bytes", (bytes) => splitItems(bufferOf(bytes), "latin1")],
  ["json2", jsonItems],
]);

/** Packs each string as its length, to find the longest. */
export const LENGTHS: StringPacking = {
  dtype: scalarType("u4"),
  pack: (strings) => bytesOf(Uint32Array.from(strings, lengthOf)),
};

export function fixedWidth(kind: "S" | "U", width: number): StringPacking {
  const dtype = scalarType(`${kind}${width}`);
  return {
    dtype,
    pack(strings) {
      checkDecodedSize("A chunk of strings", strings.length * dtype.itemsize, MAX_CHUNK_BYTES);
      if (strings.some((text) => text.length > width && lengthOf(text) > width)) {
        throw unreadable("The Zarr array's strings changed while they were being read. Ask again.");
      }
      if (kind === "U") return encodeTextItems(strings, width).bytes;
      return Buffer.from(strings.map((text) => text.padEnd(width, "\0")).join(""), "latin1");
    },
  };
}

/** zarr-python 2 gave arrays of objects the fill value 0, which stands for no text. */
export function fillString(fill: Json, kind: "S" | "U"): string {
  if (typeof fill !== "string") return "";
  return kind === "U" ? fill : Buffer.from(fill, "base64").toString("latin1");
}

export function lengthOf(text: string): number {
  return [...text].length;
}

/** A count, and then each item after its length. */
function splitItems(bytes: Buffer, encoding: BufferEncoding): Strings {
  const items: string[] = [];
  for (let at = 4, left = bytes.readUInt32LE(0); left > 0; left--) {
    const end = at + 4 + bytes.readUInt32LE(at);
    if (end > bytes.length) throw new Error("it is cut short");
    items.push(bytes.toString(encoding, at + 4, end));
    at = end;
  }
  return items;
}

/** Nested lists, and then the type and the shape. */
function jsonItems(bytes: Uint8Array): Strings {
  const items = (JSON.parse(decodeText(bytes)) as unknown[]).slice(0, -2).flat(Number.POSITIVE_INFINITY);
  if (items.every((item) => typeof item === "string")) return items;
  throw unreadable("The Zarr array holds objects other than strings, which have no form as an array.");
}
