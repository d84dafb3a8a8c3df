import { claimsIn, type KnownClaim } from "../catalog/claims.ts";
import { type FileRow, filesIn, forgetFiles, saveFiles } from "../catalog/files.ts";
import type { Node } from "../catalog/nodes.ts";
import { Commit, isUnsaved, type Result, servedRow } from "./commit.ts";
import { type Draft, draftOfFolder, draftOfGroup, readDraft } from "./drafts.ts";
import { compareNames, type Listed } from "./listing.ts";
import type { Indexing } from "./settings.ts";
import { type Item, identify, walk } from "./survey.ts";

const NODES_PER_COMMIT = 64;
/** Under watch, a file that fails this soon after a change is taken to be half written. */
const WRITING_MS = 2000;

export interface Folder {
  /** Relative to the served directory, whose own is empty. */
  name: string;
  path: string;
  node: Node;
}

export interface Subfolder {
  listed: Listed;
  nodeId: number;
}

export interface SyncedFolder {
  subfolders: Subfolder[];
  /** Folders that a walker has claimed. */
  stores: Listed[];
  /** The names of subfolders and stores that are no longer there. */
  removed: string[];
}

/** Makes a container's children match its folder's listing, touching only what has changed. */
export async function syncFolder(indexing: Indexing, folder: Folder, listing: Listed[]): Promise<SyncedFolder> {
  const { catalog, progress } = indexing;
  const saved = new Map((await filesIn(catalog.reader, folder.name)).map((row) => [row.path, row]));
  const known = new Map((await claimsIn(catalog.reader, folder.name)).map((claim) => [claim.name, claim]));
  progress.found += listing.length;

  const items = await identify(indexing, folder.name, listing, saved);
  const { groups, rest } = await walk(indexing, folder.path, items);
  const subfolders = rest.filter(({ listed }) => listed.isFolder).map((item) => draftOfFolder(item, known));
  const grouped = await Promise.all(groups.map((group) => draftOfGroup(indexing, group, known.get(group.name))));
  const drafts = [...subfolders, ...grouped];
  const stale = drafts.filter(isStale).sort((a, b) => compareNames(a.key, b.key));

  const outOfReach = rest.filter(({ listed }) => listed.isOutOfReach);
  const wanted = new Set([
    ...drafts.map(({ name }) => name),
    ...outOfReach.map((item) => draftOfFolder(item, known).name),
  ]);
  const spared = new Set(outOfReach.map(({ row }) => row.key));
  const gone = [...known.values()].filter(({ name, key }) => !wanted.has(name) && !spared.has(key));
  const unclaimed = rest.filter(({ listed }) => !listed.isFolder);
  for (const { row } of [...unclaimed, ...grouped.flatMap((draft) => draft.items)]) saved.delete(row.path);
  await tidy(indexing, folder, {
    gone,
    forgotten: [...saved.keys()],
    unclaimed,
    current: grouped.filter((draft) => !isStale(draft)),
  });
  progress.done += listing.length - countItems(stale);

  await commitInBatches(indexing, folder, stale, new Set(drafts.filter((draft) => draft.known).map(({ key }) => key)));
  const isNew = subfolders.some((draft) => !draft.known);
  const claims = isNew
    ? new Map((await claimsIn(catalog.reader, folder.name)).map((claim) => [claim.name, claim]))
    : known;
  return {
    subfolders: subfolders.flatMap(({ name, items: [item] }) => {
      const nodeId = claims.get(name)?.nodeId;
      return item && nodeId !== undefined ? [{ listed: item.listed, nodeId }] : [];
    }),
    stores: groups.flatMap((group) => group.items.map(({ listed }) => listed).filter(({ isFolder }) => isFolder)),
    removed: [
      ...gone.filter(({ name }) => name.startsWith("/")).map(({ name }) => name.slice(1)),
      ...[...saved.values()].filter(({ nodeId, mediaType }) => nodeId && !mediaType).map(({ stem }) => stem),
    ],
  };
}

function isStale({ known, stamp, group, items }: Draft): boolean {
  return known ? known.stamp !== stamp : !group || items.some(({ saved }) => saved?.attempt !== stamp);
}

function countItems(drafts: Draft[]): number {
  return drafts.reduce((sum, { items }) => sum + items.length, 0);
}

interface Leftovers {
  gone: KnownClaim[];
  forgotten: string[];
  unclaimed: Item[];
  current: Draft[];
}

/** Records all that takes no reading. Removals come first, so that they free their keys and hand on their edits. */
async function tidy({ catalog, log }: Indexing, folder: Folder, { gone, forgotten, unclaimed, current }: Leftovers) {
  const rows: FileRow[] = [];
  for (const item of unclaimed) {
    const reason = (item.row.stamp === "" && item.row.reason) || unknownFormat(item);
    const row = { ...item.row, nodeId: null, reason };
    if (isUnsaved(item, row)) {
      rows.push(row);
      log.debug(`Skipped ${row.path}: ${reason}`);
    }
  }
  for (const { known, items } of current) {
    if (!known) continue;
    for (const item of items) {
      const row = servedRow(item, known.nodeId, known.key);
      if (isUnsaved(item, row)) rows.push(row);
    }
  }
  for (const batch of batchesOf(gone, () => true)) {
    await catalog.transaction(async (transaction) => {
      for (const { nodeId } of batch) await new Commit(transaction, folder.node, folder.name).remove(nodeId);
    });
  }
  if (forgotten.length + rows.length === 0) return;
  await catalog.transaction(async (transaction) => {
    await forgetFiles(transaction, forgotten);
    await saveFiles(transaction, rows);
  });
}

function unknownFormat({ listed }: Item): string {
  if (listed.size === 0) return "The file is empty.";
  return "Neither its extension nor its content is of a known format. Name its media type with --ext, or add a plugin.";
}

/** One batch is read while the one before is committed. */
async function commitInBatches(indexing: Indexing, folder: Folder, drafts: Draft[], served: ReadonlySet<string>) {
  const { catalog, progress, log, signal } = indexing;
  const read = (batch: Draft[] = []) => {
    const results = Promise.all(batch.map(async (draft) => ({ draft, reading: await readDraft(indexing, draft) })));
    // Its failure is met when it is awaited, unless an earlier one has ended the pass.
    results.catch(() => {});
    return results;
  };
  const batches = batchesOf(drafts, (before, next) => before.key !== next.key);
  let upcoming = read(batches[0]);
  for (const [index, batch] of batches.entries()) {
    const current = upcoming;
    upcoming = read(batches[index + 1]);
    const results = (await current).flatMap((result) => unlessHalfWritten(indexing, folder, result));
    signal.throwIfAborted();
    await catalog.transaction((transaction) =>
      new Commit(transaction, folder.node, folder.name).apply(results, served),
    );
    progress.done += countItems(batch);
    indexing.completion.check();
    for (const { draft, reading } of results) {
      const path = draft.items[0]?.row.path;
      log.debug("reason" in reading ? `Skipped ${path}: ${reading.reason}` : `Indexed ${path}`);
    }
  }
}

/** A file that is being saved keeps its node, and is tried again whether or not its times change. */
function unlessHalfWritten({ watcher }: Indexing, folder: Folder, result: Result): Result[] {
  const { draft, reading } = result;
  const isRecent = ({ listed }: Item) => Math.abs(Date.now() - listed.changedAt) < WRITING_MS;
  if (!watcher || !("reason" in reading) || !draft.items.some(isRecent)) return [result];
  watcher.retrySoon(folder.name);
  return draft.known ? [] : [{ draft: { ...draft, stamp: "" }, reading }];
}

function batchesOf<Member>(members: Member[], canSplit: (before: Member, next: Member) => boolean): Member[][] {
  const batches: Member[][] = [];
  for (const member of members) {
    const last = batches.at(-1);
    if (last && (last.length < NODES_PER_COMMIT || !canSplit(last.at(-1) as Member, member))) last.push(member);
    else batches.push([member]);
  }
  return batches;
}
