import { type FSWatcher, watch } from "node:fs";
import { statfs } from "node:fs/promises";
import { messageOf, systemCodeOf } from "../model/errors.ts";
import type { Log } from "../model/log.ts";

export interface WatchOptions {
  /** Look at everything this often, and use no change events. It is the default on a network mount. */
  pollSeconds?: number | undefined;
  /** With change events, look at everything this often too, in case some were lost. */
  rescanSeconds?: number | undefined;
}

export interface WatchTarget {
  /** Brings one folder up to date. It does not fail. */
  refresh(folder: string): Promise<void>;
  scan(): Promise<void>;
}

const DEFAULT_RESCAN_SECONDS = 60;
const NETWORK_POLL_SECONDS = 5;
/** Lets the events of one save arrive before the folder is read. */
const GATHER_MS = 25;
/** A file that is written all the time has its folder read no more often than this, nor for over half of the time. */
const LEAST_REST_MS = 200;
const RETRY_MS = 1000;

/** Linux's numbers for NFS, SMB, CIFS, SMB2, Lustre, GPFS, Ceph, AFS and BeeGFS, which tell of no other machine's writes. */
const NETWORK_FILE_SYSTEMS = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0x0bd00bd0, 0x47504653, 0xc36400, 0x5346414f, 0x19830326,
];

/**
 * Turns changes into refreshes of single folders. Indexing says which folders to watch as it meets them, so links
 * are followed by its rules; a watching library would walk the tree a second time, by its own.
 */
export class Watcher {
  private readonly watches = new Map<string, { handle: FSWatcher; identity: string }>();
  /** The folders that are being refreshed, and whether each has changed again since. */
  private readonly refreshing = new Map<string, boolean>();
  private readonly retrying = new Set<string>();
  private readonly timers = new Set<NodeJS.Timeout>();
  private usesEvents = true;
  private periodMs = 0;
  private hasWarned = false;
  private isClosed = false;

  constructor(
    private readonly target: WatchTarget,
    private readonly log: Log,
  ) {}

  async prepare(directory: string, options: WatchOptions): Promise<void> {
    const type = await statfs(directory).then(
      (stats) => stats.type >>> 0,
      () => 0,
    );
    const poll = options.pollSeconds ?? (NETWORK_FILE_SYSTEMS.includes(type) ? NETWORK_POLL_SECONDS : undefined);
    this.usesEvents = poll === undefined;
    this.periodMs = 1000 * (poll ?? options.rescanSeconds ?? DEFAULT_RESCAN_SECONDS);
  }

  /** Scans again and again, with a period's rest after each. */
  keepScanning(): void {
    this.after(this.periodMs, () => this.target.scan().then(() => this.keepScanning()));
  }

  /** Whether this very folder is watched, and not one that had its name. */
  covers(name: string, identity: string): boolean {
    return this.watches.get(name)?.identity === identity;
  }

  /** Changes in the folder `name` lead to a refresh of `owner`: itself or, if it is one node, its parent. */
  cover(name: string, path: string, identity: string, owner = name): void {
    if (!this.usesEvents || this.isClosed || this.covers(name, identity)) return;
    this.forget(name);
    try {
      const handle = watch(path, () => this.touch(owner)).on("error", () => this.forget(name));
      this.watches.set(name, { handle, identity });
    } catch (error) {
      if (this.hasWarned || !["ENOSPC", "EMFILE"].includes(systemCodeOf(error) ?? "")) return;
      this.hasWarned = true;
      this.log.warn(
        `Some folders cannot be watched, so only re-scans see their changes. Raise fs.inotify.max_user_watches. ${messageOf(error)}`,
      );
    }
  }

  /** Stops watching a folder and all below it. */
  forgetBelow(name: string): void {
    for (const other of this.watches.keys()) if (other === name || other.startsWith(`${name}/`)) this.forget(other);
  }

  retrySoon(folder: string): void {
    if (this.retrying.has(folder)) return;
    this.retrying.add(folder);
    this.after(RETRY_MS, () => {
      this.retrying.delete(folder);
      this.touch(folder);
    });
  }

  close(): void {
    this.isClosed = true;
    for (const timer of this.timers) clearTimeout(timer);
    for (const name of this.watches.keys()) this.forget(name);
  }

  private forget(name: string): void {
    this.watches.get(name)?.handle.close();
    this.watches.delete(name);
  }

  private touch(folder: string): void {
    if (!this.refreshing.has(folder)) this.after(GATHER_MS, () => this.refresh(folder));
    this.refreshing.set(folder, true);
  }

  private async refresh(folder: string): Promise<void> {
    this.refreshing.set(folder, false);
    const start = performance.now();
    await this.target.refresh(folder);
    if (!this.refreshing.get(folder)) this.refreshing.delete(folder);
    else this.after(Math.max(LEAST_REST_MS, performance.now() - start), () => this.refresh(folder));
  }

  private after(milliseconds: number, action: () => unknown): void {
    if (this.isClosed) return;
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      action();
    }, milliseconds);
    this.timers.add(timer);
  }
}
