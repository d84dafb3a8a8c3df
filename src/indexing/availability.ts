import { stat } from "node:fs/promises";
import { claimOf, saveClaim } from "../catalog/claims.ts";
import { saveFiles } from "../catalog/files.ts";
import { messageOf, systemCodeOf } from "../model/errors.ts";
import type { Folder } from "./folder.ts";
import { type Listed, type Location, listFolder, stampsOf } from "./listing.ts";
import type { Indexing } from "./settings.ts";

/** Lists folders, telling one that has been emptied from one that is out of reach for now. */
export class Availability {
  private readonly unavailable = new Set<string>();

  constructor(private readonly indexing: Indexing) {}

  /** Undefined if the folder cannot be read, or looks unmounted. Its nodes are then left as they are. */
  async list(folder: Folder & Location): Promise<Listed[] | undefined> {
    const { catalog, confinement, watcher } = this.indexing;
    let listing: Listed[];
    let volume: string;
    try {
      const stats = await stat(folder.path);
      // Before the listing, so that no change falls between the two.
      watcher?.cover(folder.name, folder.path, stampsOf(stats).identity);
      listing = await listFolder(folder, confinement);
      // A subfolder may well be deleted and made again, but another folder in the directory's place is a mount point.
      volume = folder.name === "" ? `${stats.dev}:${stats.ino}` : `${stats.dev}`;
    } catch (error) {
      const cause = systemCodeOf(error) ?? messageOf(error);
      const isDeleted = folder.name !== "" && (cause === "ENOENT" || cause === "ENOTDIR");
      if (!isDeleted) await this.report(folder, `The folder cannot be read (${cause}).`);
      return undefined;
    }
    const claim = (await claimOf(catalog.reader, folder.node.id)) ?? { ...ROOT_CLAIM, nodeId: folder.node.id };
    if (claim.stamp !== volume) {
      if (listing.length === 0 && folder.node.childCount > 0 && claim.stamp !== "") {
        await this.report(folder, "The folder is empty and is not the one that was indexed, so it looks unmounted.");
        return undefined;
      }
      await catalog.transaction((transaction) => saveClaim(transaction, { ...claim, stamp: volume }));
    }
    this.unavailable.delete(folder.name);
    return listing;
  }

  private async report({ name, path }: Folder, reason: string): Promise<void> {
    const { catalog, log, watcher } = this.indexing;
    watcher?.retrySoon(name);
    if (!this.unavailable.has(name)) log.warn(`${path}: ${reason} Its nodes are kept.`);
    this.unavailable.add(name);
    if (name === "") return;
    const unknown = { stamp: "", stem: "", mediaType: null, layout: null, key: null, nodeId: null, attempt: null };
    const row = { ...unknown, path: name, folder: name.slice(0, Math.max(0, name.lastIndexOf("/"))), reason };
    await catalog.transaction((transaction) => saveFiles(transaction, [row]));
  }
}

/** The directory itself is in no folder's listing, so its claim is made here. */
const ROOT_CLAIM = {
  folder: "/",
  name: "/",
  stamp: "",
  origin: "",
  identity: "",
  readMetadata: "{}",
  readSpecs: "[]",
  isComplete: false,
  timeQuiet: null,
};
