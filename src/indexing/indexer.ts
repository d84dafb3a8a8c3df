import { realpath, stat } from "node:fs/promises";
import { posix } from "node:path";
import pLimit from "p-limit";
import { claimOf, saveClaim } from "../catalog/claims.ts";
import { saveFiles } from "../catalog/files.ts";
import { type Node, nearestNode, nodeById } from "../catalog/nodes.ts";
import { messageOf, systemCodeOf } from "../model/errors.ts";
import { type Folder, syncFolder } from "./folder.ts";
import { type Listed, type Location, listFolder } from "./listing.ts";
import type { Indexing } from "./settings.ts";

const FOLDERS_AT_ONCE = 4;

/** Keeps a catalog in step with one directory. */
export class Indexer {
  /** True until the first pass is over. */
  isIndexing = true;
  readonly progress = { found: 0, done: 0 };
  private readonly indexing: Indexing;
  private readonly stopping = new AbortController();
  private readonly inTurn = pLimit(FOLDERS_AT_ONCE);
  private passes = Promise.resolve();

  constructor(settings: Omit<Indexing, "progress" | "signal">) {
    this.indexing = { ...settings, progress: this.progress, signal: this.stopping.signal };
  }

  /** Goes through the whole directory, after any pass that is under way. It never fails: faults are logged. */
  scan(): Promise<void> {
    this.passes = this.passes.then(async () => {
      const { directory, catalog } = this.indexing;
      await this.reporting("", async () => {
        const realPath = await realpath(directory);
        const node = await nearestNode(catalog.reader, []);
        await this.visit({ name: "", path: directory, realPath, trail: [realPath], node });
      });
      this.isIndexing = false;
    });
    return this.passes;
  }

  /** Resolves when the running pass has let go of the catalog. Close the pool too, or its reads are waited for. */
  stop(): Promise<void> {
    this.stopping.abort();
    return this.passes;
  }

  private async visit(folder: Folder & Location): Promise<void> {
    const subfolders = await this.inTurn(async () => {
      this.indexing.signal.throwIfAborted();
      const listing = await this.list(folder);
      return listing ? syncFolder(this.indexing, folder, listing) : [];
    });
    await Promise.all(
      subfolders.map(({ listed: { name: own, path, realPath }, nodeId }) => {
        const name = posix.join(folder.name, own);
        return this.reporting(name, async () => {
          const node = await nodeById(this.indexing.catalog.reader, nodeId);
          if (node) await this.visit({ name, path, realPath, trail: [...folder.trail, realPath], node });
        });
      }),
    );
  }

  /** Undefined if the folder cannot be read for now, or looks unmounted. Its nodes are then left as they are. */
  private async list(folder: Folder & Location): Promise<Listed[] | undefined> {
    const { catalog, confinement, log } = this.indexing;
    let listing: Listed[];
    let volume: string;
    try {
      listing = await listFolder(folder, confinement);
      const { dev, ino } = await stat(folder.path);
      // A subfolder may well be deleted and made again, but another folder in the directory's place is a mount point.
      volume = folder.name === "" ? `${dev}:${ino}` : `${dev}`;
    } catch (error) {
      await this.noteUnreadable(folder, systemCodeOf(error) ?? messageOf(error));
      return undefined;
    }
    const claim = (await claimOf(catalog.reader, folder.node.id)) ?? rootClaim(folder.node);
    if (claim.stamp === volume) return listing;
    if (listing.length === 0 && folder.node.childCount > 0 && claim.stamp !== "") {
      log.warn(
        `${folder.path} is empty and on another volume than before. If it is unmounted, mount it; its nodes are kept.`,
      );
      return undefined;
    }
    await catalog.transaction((transaction) => saveClaim(transaction, { ...claim, stamp: volume }));
    return listing;
  }

  private async noteUnreadable({ name, path }: Folder, cause: string): Promise<void> {
    this.indexing.log.warn(`Cannot read the folder ${path} (${cause}). Its nodes are kept.`);
    if (name === "" || cause === "ENOENT") return;
    const unknown = { stamp: "", stem: "", mediaType: null, layout: null, key: null, nodeId: null, attempt: null };
    const folder = name.slice(0, Math.max(0, name.lastIndexOf("/")));
    const row = { ...unknown, path: name, folder, reason: `The folder cannot be read (${cause}).` };
    await this.indexing.catalog.transaction((transaction) => saveFiles(transaction, [row]));
  }

  /** A fault in one folder must not end the pass through the others. */
  private async reporting(name: string, work: () => Promise<void>): Promise<void> {
    try {
      await work();
    } catch (error) {
      const { signal, log, directory } = this.indexing;
      if (!signal.aborted) log.error(`Could not index ${posix.join(directory, name)}: ${messageOf(error)}`);
    }
  }
}

/** The directory itself is in no folder's listing, so its claim is made here. */
function rootClaim({ id }: Node) {
  return {
    nodeId: id,
    folder: "/",
    name: "/",
    stamp: "",
    origin: "",
    identity: "",
    readMetadata: "{}",
    readSpecs: "[]",
  };
}
