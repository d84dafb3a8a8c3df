import type { FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { makeZip } from "client-zip";
import { isBeamtileError } from "../../model/errors.ts";
import { filesBelow, type Original, openOriginal, type Permit } from "../sources/original-files.ts";

const READ_BYTES = 256 * 1024;
const OMISSIONS = "FILES-LEFT-OUT.txt";

/** A zip of files as they are, made as it is read. Those that cannot be opened are listed in a last member. */
export function zipOf(permit: Permit, wanted: AsyncIterable<Original>): ReadableStream<Uint8Array> {
  return makeZip(membersOf(permit, wanted));
}

async function* membersOf(permit: Permit, wanted: AsyncIterable<Original>) {
  const omissions: string[] = [];
  const pathsByName = new Map<string, string>([[OMISSIONS, ""]]);
  const orOmit = <Result>(name: string, attempt: Promise<Result>) =>
    attempt.catch((error) => {
      if (!isBeamtileError(error)) throw error;
      omissions.push(`${name}: ${error.message}\n`);
    });

  for await (const top of wanted) {
    const inner = top.isDirectory ? await orOmit(top.name, filesBelow(permit, top.path)) : [""];
    for (const part of inner ?? []) {
      const path = join(top.path, part);
      const name = freeName(pathsByName, join(top.name, part), path);
      const opened = name && (await orOmit(name, openOriginal(permit, path)));
      if (!opened) continue;
      try {
        yield { name, lastModified: opened.stats.mtime, input: bytesOf(opened.file, opened.stats.size) };
      } finally {
        await opened.file.close();
      }
    }
  }
  if (omissions.length > 0) yield { name: OMISSIONS, input: omissions.join("") };
}

/** Undefined if this file is in the archive already. A backslash would be a separator to some unpackers. */
function freeName(pathsByName: Map<string, string>, wanted: string, path: string): string | undefined {
  const safe = wanted.replaceAll("\\", "_");
  for (let number = 1; ; number++) {
    const name = number === 1 ? safe : `${safe}.${number}`;
    if (pathsByName.get(name) === path) return undefined;
    if (!pathsByName.has(name)) {
      pathsByName.set(name, path);
      return name;
    }
  }
}

/** No more than the file held when it was opened, so that one that keeps growing still ends. */
async function* bytesOf(file: FileHandle, size: number): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < size; ) {
    const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(Math.min(READ_BYTES, size - at)), {
      position: at,
    });
    if (bytesRead === 0) throw new Error("A file was cut short while it was being archived.");
    at += bytesRead;
    yield buffer.subarray(0, bytesRead);
  }
}
