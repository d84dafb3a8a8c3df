import { posix } from "node:path";
import type { FileRow } from "../catalog/files.ts";
import { isBeamtileError, messageOf } from "../model/errors.ts";
import type { ArrayLayout, Claim, FolderEntry } from "../plugin/index.ts";
import { sourceRef } from "../reading/sources/source-ref.ts";
import { detectorOn } from "./detector.ts";
import type { Listed } from "./listing.ts";
import type { Indexing } from "./settings.ts";

/** A file or folder, with all that is known of it. `row` is what the catalog should come to say. */
export interface Item {
  listed: Listed;
  row: FileRow;
  /** What the catalog says now. */
  saved: FileRow | undefined;
}

/** Items that a walker has made one node of. */
export interface Group extends Omit<Claim, "entries"> {
  /** Tells it from the folder's other groups, now and in later passes. */
  name: string;
  items: Item[];
}

/** A failure that says something about the file, and not about the server. */
export function reasonFor(error: unknown): string {
  if (isBeamtileError(error) && error.status < 500) return error.message;
  throw error;
}

/** Finds each file's media type, opening only those that have changed. */
export function identify(
  indexing: Indexing,
  folder: string,
  listing: Listed[],
  saved: Map<string, FileRow>,
): Promise<Item[]> {
  const { includeExtensions: included, edition, pool } = indexing;
  const detect = detectorOn(pool);
  return Promise.all(
    listing.map(async (listed) => {
      const path = posix.join(folder, listed.name);
      const before = saved.get(path);
      const isLeftOut =
        !listed.isFolder && included?.every((ending) => !listed.name.toLowerCase().endsWith(ending.toLowerCase()));
      const problem =
        listed.problem ?? (isLeftOut ? "Its extension is not among those given with --include-ext." : undefined);
      const stamp = problem ? "" : `${edition} ${listed.stamp}`;
      if (!problem && before?.stamp === stamp) return { listed, row: { ...before }, saved: before };

      const unknown = { stem: listed.name, mediaType: null, layout: null, nodeId: null, attempt: null };
      const row: FileRow = { path, folder, stamp, ...unknown, key: before?.key ?? null, reason: problem ?? null };
      if (!problem && !listed.isFolder) {
        try {
          const { stem, mediaType = null } = await detect(listed.path);
          Object.assign(row, { stem, mediaType });
        } catch (error) {
          // With no stamp, it is tried again next time.
          Object.assign(row, { stamp: "", reason: reasonFor(error) });
        }
      }
      return { listed, row, saved: before };
    }),
  );
}

/** Gives the items to each walker in turn. Returns the groups, and the items that none has claimed. */
export async function walk(
  indexing: Indexing,
  path: string,
  items: Item[],
): Promise<{ groups: Group[]; rest: Item[] }> {
  const unclaimed = new Map(items.filter(({ row }) => row.stamp !== "").map((item) => [item.listed.name, item]));
  const entries = new Map([...unclaimed].map(([name, item]) => [name, entryOf(item)]));
  const layoutOf = async ({ name }: FolderEntry) => {
    const item = unclaimed.get(name);
    return item && layoutOfItem(indexing, item);
  };
  const groups = new Map<string, Group>();
  for (const { plugin, part } of indexing.registry.at(indexing.directory).walkers) {
    const [walkerName, walker] = part;
    try {
      const claims = await walker({
        path,
        entries: [...unclaimed.keys()].map((name) => entries.get(name) as FolderEntry),
        layoutOf,
      });
      for (const { entries: claimed, ...claim } of claims) {
        const name = `${walkerName}:${claim.id ?? claim.longKey ?? claim.key}${indexing.keepExtensions ? ":long" : ""}`;
        const members = claimed.flatMap((entry) => unclaimed.get(entry.name) ?? []);
        if (members.length === 0 || members.length < claimed.length || groups.has(name)) {
          throw new Error(`its claim "${claim.key}" is empty, is made twice, or has a file that is already claimed`);
        }
        for (const { listed } of members) unclaimed.delete(listed.name);
        groups.set(name, { ...claim, name, items: members });
      }
    } catch (error) {
      indexing.signal.throwIfAborted();
      indexing.log.warn(`The walker "${walkerName}" of ${plugin} failed in ${path}: ${messageOf(error)}`);
    }
  }
  return {
    groups: [...groups.values()],
    rest: items.filter(({ listed, row }) => row.stamp === "" || unclaimed.has(listed.name)),
  };
}

function entryOf({ listed: { name, path, isFolder }, row }: Item): FolderEntry {
  return { name, path, isFolder, stem: row.stem, mediaType: row.mediaType ?? undefined };
}

async function layoutOfItem({ pool }: Indexing, { listed, row }: Item): Promise<ArrayLayout | undefined> {
  if (row.layout === null && row.mediaType !== null) {
    const layout = await pool.run("inspect", [sourceRef(row.mediaType, [listed.path])], { background: true }).then(
      (inspection) => inspection.layout,
      (error) => void reasonFor(error),
    );
    row.layout = JSON.stringify(layout ?? null);
  }
  return JSON.parse(row.layout ?? "null") ?? undefined;
}
