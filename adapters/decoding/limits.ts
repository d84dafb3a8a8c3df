import { unreadable } from "beamtile/plugin";

const MIB = 1024 * 1024;

/** The most that one compressed image, strip or tile may hold, since it is decoded whole. */
export const MAX_IMAGE_BYTES = 256 * MIB;

/** The same for a chunk of an array. */
export const MAX_CHUNK_BYTES = 1024 * MIB;

export function checkDecodedSize(what: string, bytes: number, limit: number): void {
  if (bytes <= limit) return;
  throw unreadable(`${what} would expand to ${Math.ceil(bytes / MIB)} MiB, over the limit of ${limit / MIB} MiB.`);
}
