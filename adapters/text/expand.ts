import { randomUUID } from "node:crypto";
import { closeSync, openSync, readSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { pipeline, Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { type AdapterInput, messageOf, type OpenFile, unreadable } from "beamtile/plugin";
import { type Encoding, encodingOf, narrower } from "./encoding.ts";
import { PIECE_BYTES, piecesOf, type TextSource, textInMemory } from "./source.ts";

const MIB = 1024 * 1024;
const MAX_IN_MEMORY = MIB;

/** A gzipped text may expand to this size, or this many times its own if that is more, but never past the last limit. */
const ALWAYS_ALLOWED_BYTES = 64 * MIB;
const MAX_EXPANSION = 200;
const MAX_EXPANDED_BYTES = 8192 * MIB;

/** Neither gzip nor UTF-16 can be read from the middle, so they are converted once. */
export async function expandText(
  file: OpenFile,
  gzipped: boolean,
  input: Pick<AdapterInput, "onClose">,
): Promise<TextSource> {
  let encoding: Encoding | undefined;
  async function* narrowed() {
    let narrow: ReturnType<typeof narrower> | undefined;
    for await (const piece of gzipped ? gunzip(file) : piecesOf(file)) {
      encoding ??= encodingOf(piece);
      narrow ??= narrower(encoding);
      yield narrow(piece);
    }
  }
  return { ...(await spooled(narrowed(), input)), isUnicode: Boolean(encoding?.skip || encoding?.wide) };
}

/** Keeps a text for as long as its node stays open: in a temporary file, if it is large. */
export async function spooled(
  pieces: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
  input: Pick<AdapterInput, "onClose">,
): Promise<TextSource> {
  const held: Uint8Array[] = [];
  let spill: number | undefined;
  let size = 0;
  for await (const bytes of pieces) {
    held.push(bytes);
    size += bytes.length;
    if (size <= MAX_IN_MEMORY) continue;
    spill ??= namelessFile(input);
    for (const part of held.splice(0)) writeFileSync(spill, part);
  }
  if (spill === undefined) return textInMemory(Buffer.concat(held));
  return { size, readInto: (position, out) => void readSync(spill, out, 0, out.length, position) };
}

async function* gunzip(file: OpenFile): AsyncGenerator<Uint8Array> {
  const name = basename(file.path);
  const limit = Math.min(MAX_EXPANDED_BYTES, Math.max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * file.size));
  const compressed = Readable.from(piecesOf(file), { objectMode: false });
  let size = 0;
  try {
    // A failure of either stream ends the loop with its error, so the callback has nothing to do.
    for await (const piece of pipeline(compressed, createGunzip({ chunkSize: PIECE_BYTES }), () => {})) {
      size += piece.length;
      if (size > limit) break;
      yield piece;
    }
  } catch (error) {
    throw unreadable(`${name} is a damaged or unfinished gzip file: ${messageOf(error)}.`, error);
  }
  if (size > limit) {
    throw unreadable(`${name} expands past its limit of ${Math.floor(limit / MIB)} MiB. Store it uncompressed.`);
  }
}

/** It is unlinked at once, so that not even a crash leaves it behind. */
function namelessFile(input: Pick<AdapterInput, "onClose">): number {
  const path = join(tmpdir(), `beamtile-${randomUUID()}`);
  const descriptor = openSync(path, "wx+", 0o600);
  input.onClose(() => closeSync(descriptor));
  unlinkSync(path);
  return descriptor;
}
