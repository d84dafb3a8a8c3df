import type { Dirent, Stats } from "node:fs";
import { readdir, readlink, realpath, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import { messageOf, systemCodeOf } from "../model/errors.ts";
import { type Confinement, isWithin } from "../reading/sources/confinement.ts";

/** One name in a folder, as the file system tells of it without the file being opened. */
export interface Listed {
  name: string;
  /** Through the served directory, so links in it are not resolved. */
  path: string;
  realPath: string;
  isFolder: boolean;
  size: number;
  /** Changes when the content does. */
  content: string;
  /** Changes with the permissions too, and when a tool has put an old time back. */
  stamp: string;
  /** When it last changed, in milliseconds since 1970. */
  changedAt: number;
  /** Stays the same through a rename. */
  identity: string;
  /** Why it cannot be served, whatever it holds. */
  problem?: string | undefined;
  /** The problem may pass, as when a mount is down, so what was indexed under this name is kept. */
  isOutOfReach?: boolean;
}

export interface Location {
  path: string;
  realPath: string;
  /** The real paths of this folder and of those that led to it. */
  trail: readonly string[];
}

const STATS_AT_ONCE = 256;
const MAX_DESCRIPTIVE_FILES = 100;

/** Numbers in numeric order, and otherwise by code unit, so that the order is the same on every machine. */
export function compareNames(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  while (at > 0 && isDigit(a, at - 1)) at--;
  if (isDigit(a, at) && isDigit(b, at)) {
    const [x, y] = [BigInt(/\d+/.exec(a.slice(at))?.[0] ?? 0), BigInt(/\d+/.exec(b.slice(at))?.[0] ?? 0)];
    if (x !== y) return x < y ? -1 : 1;
  }
  return a < b ? -1 : Number(a > b);
}

function isDigit(text: string, at: number): boolean {
  const code = text.charCodeAt(at);
  return code >= 48 && code <= 57;
}

export async function listFolder(folder: Location, confinement: Confinement): Promise<Listed[]> {
  const entries = (await readdir(folder.path, { withFileTypes: true })).sort((a, b) => compareNames(a.name, b.name));
  const listed = new Map<string, Listed>();
  for (let at = 0; at < entries.length; at += STATS_AT_ONCE) {
    const batch = await Promise.all(
      entries.slice(at, at + STATS_AT_ONCE).map((entry) => look(folder, entry, confinement)),
    );
    for (const each of batch) if (each) listed.set(each.name, each);
  }
  return [...listed.values()];
}

/** Undefined if it has gone since the folder was read. */
async function look(folder: Location, entry: Dirent, confinement: Confinement): Promise<Listed | undefined> {
  const { name } = entry;
  const path = join(folder.path, name);
  const refused = (problem: string) => ({
    name,
    path,
    realPath: path,
    isFolder: false,
    size: 0,
    content: "",
    stamp: "",
    identity: "",
    changedAt: 0,
    problem,
  });
  if (name.startsWith(".")) return refused("Its name starts with a dot, so it is hidden.");
  try {
    const realPath = entry.isSymbolicLink() ? await realpath(path) : join(folder.realPath, name);
    if (!confinement.allows(realPath)) {
      return refused(
        "It is a link that leads outside the served folders. To allow that, name its target's folder with --read.",
      );
    }
    if (confinement.isGuarded(realPath) && !isWithin(folder.realPath, realPath)) {
      return refused(
        "It is a link into another served folder. Under an access policy, its target is served only there.",
      );
    }
    if (folder.trail.includes(realPath)) return refused("It is a link back to a folder that holds it.");
    const stats = await stat(path);
    if (!stats.isFile() && !stats.isDirectory()) return refused("It is a pipe, a socket or a device, not a file.");
    return { name, path, realPath, isFolder: stats.isDirectory(), size: stats.size, ...stampsOf(stats) };
  } catch (error) {
    const code = systemCodeOf(error);
    if (code === "ELOOP") return refused("It is a loop of symbolic links.");
    if (code !== "ENOENT")
      return { ...refused(`It cannot be looked at: ${code ?? messageOf(error)}.`), isOutOfReach: true };
    if (entry.isSymbolicLink())
      return { ...refused("It is a link to something that is not there."), isOutOfReach: await leadsOffVolume(path) };
    return name.includes("\ufffd") ? refused("Its name is not valid UTF-8. Rename it.") : undefined;
  }
}

/** Whether a dead link's target lies in a folder that is itself missing or empty, as an unmounted one is. */
async function leadsOffVolume(link: string): Promise<boolean> {
  const target = resolve(dirname(link), await readlink(link).catch(() => "."));
  return (await readdir(dirname(target)).catch(() => [])).length === 0;
}

export function stampsOf({ size, mtimeMs, ctimeMs, birthtimeMs, ino }: Stats) {
  const content = `${size}:${mtimeMs}`;
  // Inode numbers are reused, so the time of birth goes with them, or the content where that is not kept.
  return { content, changedAt: ctimeMs, stamp: `${content}:${ctimeMs}`, identity: `${ino}:${birthtimeMs || content}` };
}

/** A folder that is one node, such as a Zarr store, has also changed when a file that describes it has. */
export async function describingStamps(folder: Listed): Promise<string> {
  const names = await readdir(folder.path).catch(() => []);
  const describing = names.filter((name) => name.startsWith(".") || name.endsWith(".json")).sort();
  const stampOf = (name: string) =>
    stat(join(folder.path, name)).then(
      (stats) => stampsOf(stats).content,
      () => "",
    );
  return (await Promise.all(describing.slice(0, MAX_DESCRIPTIVE_FILES).map(stampOf))).join();
}
