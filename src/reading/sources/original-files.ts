import { constants, type Stats } from "node:fs";
import { type FileHandle, open, readdir } from "node:fs/promises";
import { basename, join, relative } from "node:path";
import { badRequest, notFound, systemCodeOf, unreadable } from "../../model/errors.ts";
import { isInBucket } from "../../plugin/objects.ts";

/** Gives the real path of a file, or throws if the caller may not have it. */
export type Permit = (path: string) => string | Promise<string>;

/** A file or folder behind a node, and the name that it has in an archive. */
export interface Original {
  name: string;
  path: string;
  isDirectory: boolean;
}

export interface OpenFile {
  file: FileHandle;
  stats: Stats;
}

/** Opens a file to send it as it is. The caller closes it. */
export function openOriginal(permit: Permit, path: string): Promise<OpenFile> {
  return explainingFaults(path, async () => {
    const file = await open(await permit(path), constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = await file.stat().catch(() => undefined);
    if (stats?.isFile()) return { file, stats };
    await file.close();
    throw notFound(`${basename(path)} is not a file.`);
  });
}

/** The relative paths of the files in a folder, at any depth. */
export function filesBelow(permit: Permit, path: string): Promise<string[]> {
  return explainingFaults(path, async () => {
    const folder = await permit(path);
    const entries = await readdir(folder, { recursive: true, withFileTypes: true });
    const files = entries.filter((entry) => !entry.isDirectory());
    return files.map((entry) => relative(folder, join(entry.parentPath, entry.name))).sort();
  });
}

async function explainingFaults<Result>(path: string, use: () => Promise<Result>): Promise<Result> {
  if (isInBucket(path)) throw badRequest(`${basename(path)} is in a bucket. Download it from there.`);
  try {
    return await use();
  } catch (error) {
    const code = systemCodeOf(error);
    if (code === "ENOENT" || code === "ENOTDIR") throw notFound(`${basename(path)} is not there.`);
    throw code && /^E[A-Z]+$/.test(code) ? unreadable(`${basename(path)} cannot be read (${code}).`) : error;
  }
}
