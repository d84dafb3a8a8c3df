import { decodeText, sizeOf } from "beamtile/plugin";
import { bytesToHold, type Cursor, damaged, unsupported, untilNul } from "./cursor.ts";

interface Bits {
  size: number;
  bigEndian: boolean;
  /** The value is `precision` bits long, and starts `offset` bits above the least significant. */
  offset: number;
  precision: number;
}

export interface IntegerType extends Bits {
  class: "integer";
  signed: boolean;
}

export interface FloatType extends Bits {
  class: "float";
  signAt: number;
  exponentAt: number;
  exponentBits: number;
  mantissaAt: number;
  mantissaBits: number;
  bias: number;
  impliedOne: boolean;
}

export interface ReferenceType {
  class: "reference";
  size: number;
  /** Since HDF5 1.12, each reference may say for itself what it is to. */
  to: "object" | "region" | "anything";
}

export interface Member {
  name: string;
  offset: number;
  type: Datatype;
}

/** The type of stored values. `size` is what one takes up in a dataset or an attribute. */
export type Datatype =
  | IntegerType
  | FloatType
  | ReferenceType
  | ({ size: number } & (
      | { class: "string"; padding: "terminator" | "nuls" | "spaces" }
      | { class: "opaque"; tag: string }
      | { class: "compound"; members: Member[] }
      | { class: "complex"; base: Datatype }
      | { class: "enum"; base: Datatype; names: string[]; values: Uint8Array }
      | { class: "array"; base: Datatype; shape: number[] }
      | { class: "sequence"; base: Datatype }
      | { class: "variable-string" }
      | { class: "unsupported"; description: string }
    ));

const MAX_NESTING = 32;
const PADDINGS = ["terminator", "nuls", "spaces"] as const;
const REFERENCES = ["object", "region"] as const;
const CLASSES = "integer float time string bitfield opaque compound reference enum vlen array complex".split(" ");

export function parseDatatype(message: Cursor, depth = 0): Datatype {
  if (depth > MAX_NESTING) throw unsupported(`a datatype nested more than ${MAX_NESTING} deep`);
  const [first, flags, size] = [message.uint(1), message.uint(3), message.uint(4)];
  if (size === 0) throw damaged("a datatype has no size");
  const version = first >> 4;
  const inner = () => parseDatatype(message, depth + 1);
  const name = () => message.text(version < 3 ? 8 : 1);
  const bits = () => ({ size, bigEndian: (flags & 1) > 0, offset: message.uint(2), precision: message.uint(2) });
  const member = (): Member => {
    const place = { name: name(), offset: message.uint(version < 3 ? 4 : bytesToHold(size)) };
    const shape = version === 1 ? oldMemberShape(message) : [];
    const type = shape.length > 0 ? arrayOf(shape, inner()) : inner();
    if (place.offset + type.size > size) throw damaged(`the member "${place.name}" lies outside its record`);
    return { ...place, type };
  };

  switch (CLASSES[first & 0x0f]) {
    case "integer":
      return { class: "integer", signed: (flags & 8) > 0, ...bits() };
    case "bitfield":
      return { class: "integer", signed: false, ...bits() };
    case "float":
      return parseFloatType(message, flags, bits());
    case "time":
      message.skip(2);
      return { class: "unsupported", size, description: "the type H5T_TIME" };
    case "string":
      return { class: "string", size, padding: PADDINGS[flags & 0x0f] ?? "nuls" };
    case "opaque":
      return { class: "opaque", size, tag: decodeText(untilNul(message.take(flags & 0xff))) };
    case "compound":
      return { class: "compound", size, members: message.list(flags & 0xffff, member) };
    case "reference":
      return { class: "reference", size, to: REFERENCES[flags & 0x0f] ?? "anything" };
    case "enum": {
      const base = sized(inner(), size);
      const names = message.list(flags & 0xffff, name);
      return { class: "enum", size, base, names, values: message.take(names.length * size) };
    }
    case "vlen": {
      const base = inner();
      return (flags & 0x0f) === 1 ? { class: "variable-string", size } : { class: "sequence", size, base };
    }
    case "array": {
      const rank = message.uint(1);
      const shape = message.skip(version < 3 ? 3 : 0).list(rank, () => message.uint(4));
      message.skip(version < 3 ? 4 * rank : 0);
      return sized(arrayOf(shape, inner()), size);
    }
    case "complex":
      return { class: "complex", size, base: sized(inner(), size / 2) };
    default:
      throw unsupported(`datatype class ${first & 0x0f}`);
  }
}

function parseFloatType(message: Cursor, flags: number, bits: Bits): Datatype {
  const type: FloatType = {
    class: "float",
    ...bits,
    signAt: (flags >> 8) & 0xff,
    exponentAt: message.uint(1),
    exponentBits: message.uint(1),
    mantissaAt: message.uint(1),
    mantissaBits: message.uint(1),
    bias: message.uint(4),
    impliedOne: ((flags >> 4) & 3) === 2,
  };
  if (type.exponentBits === 0 || type.mantissaBits === 0) throw damaged("a floating-point type has no digits");
  return flags & 0x40 ? { class: "unsupported", size: bits.size, description: "VAX floating point" } : type;
}

/** Before there was an array class, a member could have up to four dimensions of its own. */
function oldMemberShape(message: Cursor): number[] {
  const rank = message.uint(1);
  const lengths = message.skip(11).list(4, () => message.uint(4));
  return lengths.slice(0, rank);
}

function arrayOf(shape: number[], base: Datatype): Datatype {
  return { class: "array", size: sizeOf(shape) * base.size, shape, base };
}

function sized(type: Datatype, size: number): Datatype {
  if (type.size !== size) throw damaged("a datatype's size disagrees with its parts");
  return type;
}
