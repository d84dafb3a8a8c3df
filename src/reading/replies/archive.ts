import { join } from "node:path";
import { makeZip } from "client-zip";
import { isBeamtileError } from "../../model/errors.ts";
import type { Original, OriginalFiles, Permit } from "../sources/original-files.ts";

const OMISSIONS = "FILES-LEFT-OUT.txt";

/** A zip of files as they are, made as it is read. Those that cannot be opened are listed in a last member. */
export function zipOf(
  files: OriginalFiles,
  permit: Permit,
  wanted: AsyncIterable<Original>,
): ReadableStream<Uint8Array> {
  return makeZip(membersOf(files, permit, wanted));
}

async function* membersOf(files: OriginalFiles, permit: Permit, wanted: AsyncIterable<Original>) {
  const omissions: string[] = [];
  const pathsByName = new Map<string, string>([[OMISSIONS, ""]]);
  const orOmit = <Result>(name: string, attempt: Promise<Result>) =>
    attempt.catch((error) => {
      if (!isBeamtileError(error)) throw error;
      omissions.push(`${name}: ${error.message}\n`);
    });

  for await (const top of wanted) {
    const inner = top.isDirectory ? await orOmit(top.name, files.below(permit, top.path)) : [""];
    for (const part of inner ?? []) {
      const path = join(top.path, part);
      const name = freeName(pathsByName, join(top.name, part), path);
      const opened = name && (await orOmit(name, files.open(permit, path)));
      if (!opened) continue;
      try {
        yield { name, lastModified: opened.modified, input: opened.pieces(0, opened.size) };
      } finally {
        await opened.close();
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
