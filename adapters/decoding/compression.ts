import { constants, unzipSync } from "node:zlib";
import { bufferOf } from "./bytes.ts";
import { checkDecodedSize } from "./limits.ts";

const ZSTD_MAGIC = 0xfd2fb528;
const ZSTD_BLOCK_BYTES = 128 * 1024;

/** Expands zlib or gzip data. `expected` saves copies when it is right; past `limit`, it throws. */
export function inflate(data: Uint8Array, expected: number, limit: number): Uint8Array {
  const chunkSize = Math.max(constants.Z_MIN_CHUNK, expected + 1);
  return unzipSync(data, { chunkSize, maxOutputLength: limit });
}

export async function unxz(data: Uint8Array, limit: number): Promise<Uint8Array> {
  const { XzReadableStream } = (await import("xz-decompress")).default;
  const pieces: Uint8Array[] = [];
  let size = 0;
  for await (const piece of new XzReadableStream(new Blob([new Uint8Array(data)]).stream())) {
    pieces.push(piece);
    size += piece.length;
    checkDecodedSize("LZMA data", size, limit);
  }
  return Buffer.concat(pieces);
}

export async function unzstd(data: Uint8Array, limit: number): Promise<Uint8Array> {
  checkDecodedSize("Zstandard data", zstdSizeBound(bufferOf(data)), limit);
  const { default: Zstd } = await import("numcodecs/zstd");
  return new Zstd().decode(data);
}

/** The most that the frames can expand to, by their headers (RFC 8878): the decoder has no limit of its own. */
function zstdSizeBound(data: Buffer): number {
  let total = 0;
  for (let at = 0; at + 6 <= data.length && data.readUInt32LE(at) === ZSTD_MAGIC; ) {
    const flags = data.readUInt8(at + 4);
    const singleSegment = (flags >> 5) & 1;
    const sizeBytes = flags >> 6 ? 1 << (flags >> 6) : singleSegment;
    at += 6 - singleSegment + ((1 << (flags & 3)) >> 1);
    const declared = data.subarray(at, at + sizeBytes).reduceRight((size, byte) => size * 256 + byte, 0);
    at += sizeBytes;
    let blocks = 0;
    for (let last = 0; !last && at + 3 <= data.length; blocks++) {
      const header = data.readUIntLE(at, 3);
      const isRun = ((header >> 1) & 3) === 1;
      last = header & 1;
      at += 3 + (isRun ? 1 : header >> 3);
    }
    at += flags & 4;
    total += sizeBytes ? declared : blocks * ZSTD_BLOCK_BYTES;
  }
  return total;
}
