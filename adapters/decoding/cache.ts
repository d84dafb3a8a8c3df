import type { Awaitable, StridedBytes } from "beamtile/plugin";
import { LRUCache } from "lru-cache";

const CACHE_BYTES = 32 * 1024 * 1024;
const SMALLEST_KEPT_BYTES = 256 * 1024;
const KEPT_MILLISECONDS = 5000;

const pieces = new LRUCache<string, StridedBytes>({
  maxSize: CACHE_BYTES,
  // A piece larger than the cache is kept alone: it is the one that costs most to decode again.
  sizeCalculation: (piece) => Math.min(piece.bytes.length, CACHE_BYTES),
  ttl: KEPT_MILLISECONDS,
  ttlAutopurge: true,
  updateAgeOnGet: true,
});

/**
 * A reply is read a block at a time, so a large compressed piece is asked for several times in a row.
 * This keeps it for a moment. `key` must include the version of its file.
 */
export async function decodeOnce(key: string, decode: () => Awaitable<StridedBytes>): Promise<StridedBytes> {
  const kept = pieces.get(key);
  if (kept) return kept;
  const piece = await decode();
  if (piece.bytes.length >= SMALLEST_KEPT_BYTES) pieces.set(key, piece);
  return piece;
}
