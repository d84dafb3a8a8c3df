import { gzipSync } from "node:zlib";
import { LRUCache } from "lru-cache";
import type { Context } from "./context.ts";

// Compression pays only on a link that is slower than the compressor, so each client's link is timed.

/** In bytes per millisecond: about what gzip's fastest level takes in, less what it leaves to send. */
const SLOW_LINK_RATE = 30_000;
/** Less than this fits in the kernel's buffers, and says nothing about the link. */
const LEAST_TIMED_BYTES = 2 * 1024 * 1024;
const LEAST_BYTES = 1000;
/** An export up to this size takes about a millisecond, which no link would notice. */
const CHEAP_BYTES = 64 * 1024;

export const GZIP_OPTIONS = { level: 1 };

const slowByAddress = new LRUCache<string, boolean>({ max: 10_000, ttl: 10 * 60_000 });

const TEXT = /^text\/|json|msgpack|xml/;
const ALREADY_PACKED = /png|jpeg|zip|parquet|blosc|spreadsheetml/;

export function recordTransfer(address: string | undefined, bytes: number, milliseconds: number): void {
  if (address && bytes >= LEAST_TIMED_BYTES) slowByAddress.set(address, bytes / milliseconds < SLOW_LINK_RATE);
}

export function acceptsGzip(c: Context): boolean {
  return /\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(c.req.header("accept-encoding") ?? "");
}

/** `length` is undefined for a body that is streamed. */
export function shouldCompress(c: Context, mediaType: string, length: number | undefined, isExport: boolean): boolean {
  if ((length ?? Number.POSITIVE_INFINITY) < LEAST_BYTES || ALREADY_PACKED.test(mediaType)) return false;
  if (!acceptsGzip(c)) return false;
  const isText = TEXT.test(mediaType);
  if (isExport && isText && length !== undefined && length <= CHEAP_BYTES) return true;
  const address = c.env.incoming?.socket.remoteAddress;
  if (!address || /^(::ffff:)?127\.|^::1$/.test(address)) return false;
  // Until a link has been timed, text is worth the risk and binary data is not.
  return slowByAddress.get(address) ?? isText;
}

/** For a body small enough to compress without holding up other requests. */
export function gzipNow(c: Context, body: string | Uint8Array): Uint8Array<ArrayBuffer> {
  c.header("Content-Encoding", "gzip");
  c.header("Vary", "Accept-Encoding", { append: true });
  return gzipSync(body, GZIP_OPTIONS);
}
