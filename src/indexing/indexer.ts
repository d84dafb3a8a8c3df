import { realpath } from "node:fs/promises";
import { posix } from "node:path";
import pLimit from "p-limit";
import { nearestNode, nodeById } from "../catalog/nodes.ts";
import { isBeamtileError, messageOf, rootCauseOf } from "../model/errors.ts";
import { Availability } from "./availability.ts";
import { Completion } from "./completion.ts";
import { type Subfolder, syncFolder } from "./folder.ts";
import type { Location } from "./listing.ts";
import type { Indexing } from "./settings.ts";
import { Watcher } from "./watcher.ts";

const FOLDERS_AT_ONCE = 4;

type Placed = Location & { name: string; nodeId: number };

export type IndexerSettings = Omit<Indexing, "progress" | "signal" | "watcher" | "completion">;

/** Keeps a catalog in step with one directory. */
export class Indexer {
  readonly progress = { found: 0, done: 0 };
  private readonly indexing: Indexing;
  private readonly watcher: Watcher | undefined;
  private readonly availability: Availability;
  private readonly stopping = new AbortController();
  // Refreshes have turns of their own, so that a new file does not wait for the end of a long scan.
  private readonly scanTurn = pLimit(FOLDERS_AT_ONCE);
  private readonly refreshTurn = pLimit(FOLDERS_AT_ONCE);
  /** The last sync that was started of each folder that has one under way. */
  private readonly syncs = new Map<string, Promise<unknown>>();
  /** Under watch, every folder that has a container. */
  private readonly folders = new Map<string, Placed>();

  constructor(settings: IndexerSettings) {
    const target = { scan: () => this.scan(), refresh: (name: string) => this.refresh(name) };
    this.watcher = settings.watch && new Watcher(target, settings.log);
    this.indexing = {
      ...settings,
      progress: this.progress,
      signal: this.stopping.signal,
      watcher: this.watcher,
      completion: new Completion(settings),
    };
    this.availability = new Availability(this.indexing);
  }

  /** Resolves after the first pass. */
  async start(): Promise<void> {
    await this.watcher?.prepare(this.indexing.directory, this.indexing.watch ?? {});
    await this.scan();
    this.indexing.completion.check({ isFirst: true });
    this.watcher?.keepScanning();
  }

  /** Goes through the whole directory. It never fails: faults are logged. */
  scan(): Promise<void> {
    return this.reporting("", async () => this.visit(await this.root(), true));
  }

  /** Resolves when indexing has let go of the catalog. Close the pool too, or its reads are waited for. */
  async stop(): Promise<void> {
    this.stopping.abort();
    this.watcher?.close();
    await Promise.allSettled([...this.syncs.values(), this.indexing.completion.stop()]);
  }

  private refresh(name: string): Promise<void> {
    return this.reporting(name, async () => {
      const folder = name === "" ? await this.root() : this.folders.get(name);
      if (folder) await this.visit(folder, false);
    });
  }

  private async root(): Promise<Placed> {
    const { directory, catalog } = this.indexing;
    const realPath = await realpath(directory).catch(() => directory);
    const { id } = await nearestNode(catalog.reader, []);
    return { name: "", path: directory, realPath, trail: [realPath], nodeId: id };
  }

  /** Syncs a folder, then all of its subfolders in a scan, and otherwise those that are not watched yet. */
  private async visit(folder: Placed, isScan: boolean): Promise<void> {
    const subfolders = await (isScan ? this.scanTurn : this.refreshTurn)(() => this.syncInOrder(folder));
    const visits = subfolders.map(({ listed: { name: own, path, realPath, identity }, nodeId }) => {
      const name = posix.join(folder.name, own);
      const isCurrent = this.folders.get(name)?.nodeId === nodeId && this.watcher?.covers(name, identity);
      if (isCurrent && !isScan) return undefined;
      // What is watched below a folder that has been replaced is the old folder's.
      if (!isCurrent && this.folders.has(name)) this.forgetBelow(name);
      return this.reporting(name, () =>
        this.visit({ name, path, realPath, trail: [...folder.trail, realPath], nodeId }, isScan),
      );
    });
    await Promise.all(visits);
  }

  private async syncInOrder(folder: Placed): Promise<Subfolder[]> {
    const sync = () => this.sync(folder);
    const mine = (this.syncs.get(folder.name) ?? Promise.resolve()).then(sync, sync);
    this.syncs.set(folder.name, mine);
    try {
      return await mine;
    } finally {
      if (this.syncs.get(folder.name) === mine) this.syncs.delete(folder.name);
    }
  }

  private async sync(placed: Placed): Promise<Subfolder[]> {
    this.indexing.signal.throwIfAborted();
    const node = await nodeById(this.indexing.catalog.reader, placed.nodeId);
    if (!node) return [];
    if (this.watcher) this.folders.set(placed.name, placed);
    const folder = { ...placed, node };
    const listing = await this.availability.list(folder);
    if (!listing) return [];
    const { subfolders, stores, removed } = await syncFolder(this.indexing, folder, listing);
    for (const key of removed) this.forgetBelow(posix.join(placed.name, key));
    for (const { name, path, identity } of stores)
      this.watcher?.cover(posix.join(placed.name, name), path, identity, placed.name);
    return subfolders;
  }

  private forgetBelow(name: string): void {
    this.watcher?.forgetBelow(name);
    for (const other of this.folders.keys())
      if (other === name || other.startsWith(`${name}/`)) this.folders.delete(other);
  }

  /** A fault in one folder must not end the pass through the others. */
  private async reporting(name: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      const { signal, log, directory } = this.indexing;
      const isDeleted = isBeamtileError(error) && error.code === "not-found";
      if (signal.aborted || isDeleted) return;
      log.error(
        `Could not index ${posix.join(directory, name)}: ${messageOf(isBeamtileError(error) ? error : rootCauseOf(error))}`,
      );
      this.indexing.onFault?.(error);
    }
  }
}
