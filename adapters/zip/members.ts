import { decodeText, type OpenFile, unreadable } from "beamtile/plugin";
import { bufferOf } from "../decoding/bytes.ts";

// Zip libraries hand out whole members. Slicing one in place needs its position, so the directory is read here.

export interface ZipMember {
  name: string;
  method: number;
  encrypted: boolean;
  crc: number;
  size: number;
  compressedSize: number;
  headerOffset: number;
}

const END_BYTES = 22;
const ZIP64_LOCATOR_BYTES = 20;
const ENTRY_BYTES = 46;
const LOCAL_HEADER_BYTES = 30;
const IN_ZIP64_FIELD = 0xffffffff;
const MAX_DIRECTORY_BYTES = 16 * 1024 * 1024;

const damaged = () => unreadable("The zip archive's directory is damaged.");

export function readZipMembers(file: OpenFile): ZipMember[] {
  const { offset, length } = locateDirectory(file);
  if (length > MAX_DIRECTORY_BYTES) {
    throw unreadable(`The zip archive's directory is over the limit of ${MAX_DIRECTORY_BYTES} bytes.`);
  }
  const members: ZipMember[] = [];
  for (let rest = bufferOf(file.read(offset, length)); rest.length > 0; ) {
    if (rest.length < ENTRY_BYTES || rest.toString("latin1", 0, 4) !== "PK\x01\x02") throw damaged();
    const nameEnd = ENTRY_BYTES + rest.readUInt16LE(28);
    const extraEnd = nameEnd + rest.readUInt16LE(30);
    const wide = zip64Values(rest.subarray(nameEnd, extraEnd));
    const widen = (value: number) => (value === IN_ZIP64_FIELD ? (wide.shift() ?? value) : value);
    members.push({
      name: decodeText(rest.subarray(ENTRY_BYTES, nameEnd)),
      encrypted: (rest.readUInt16LE(8) & 1) === 1,
      method: rest.readUInt16LE(10),
      crc: rest.readUInt32LE(16),
      size: widen(rest.readUInt32LE(24)),
      compressedSize: widen(rest.readUInt32LE(20)),
      headerOffset: widen(rest.readUInt32LE(42)),
    });
    rest = rest.subarray(extraEnd + rest.readUInt16LE(32));
  }
  return members;
}

export function dataOffsetOf(file: OpenFile, member: ZipMember): number {
  const header = bufferOf(file.read(member.headerOffset, LOCAL_HEADER_BYTES));
  if (header.toString("latin1", 0, 4) !== "PK\x03\x04") throw damaged();
  return member.headerOffset + LOCAL_HEADER_BYTES + header.readUInt16LE(26) + header.readUInt16LE(28);
}

function locateDirectory(file: OpenFile): { offset: number; length: number } {
  const tailBytes = Math.min(file.size, ZIP64_LOCATOR_BYTES + END_BYTES + 0xffff);
  const tail = bufferOf(file.read(file.size - tailBytes, tailBytes));
  const end = tailBytes < END_BYTES ? -1 : tail.lastIndexOf("PK\x05\x06", tailBytes - END_BYTES, "latin1");
  if (end < 0) throw unreadable("This is not a whole zip archive: its directory is missing. It may be cut short.");
  const locator = end - ZIP64_LOCATOR_BYTES;
  if (locator < 0 || tail.toString("latin1", locator, locator + 4) !== "PK\x06\x07") {
    return { length: tail.readUInt32LE(end + 12), offset: tail.readUInt32LE(end + 16) };
  }
  const record = bufferOf(file.read(Number(tail.readBigUInt64LE(locator + 8)), 56));
  return { length: Number(record.readBigUInt64LE(40)), offset: Number(record.readBigUInt64LE(48)) };
}

function zip64Values(extra: Buffer): number[] {
  for (let at = 0; at + 4 <= extra.length; at += 4 + extra.readUInt16LE(at + 2)) {
    if (extra.readUInt16LE(at) !== 1) continue;
    const field = extra.subarray(at + 4, at + 4 + extra.readUInt16LE(at + 2));
    return Array.from({ length: field.length >> 3 }, (_, index) => Number(field.readBigUInt64LE(8 * index)));
  }
  return [];
}
