import { closeSync, fdatasync, openSync } from "node:fs";
import { promisify } from "node:util";
import type Sqlite from "better-sqlite3";
import { BeamtileError, messageOf } from "../../model/errors.ts";
import type { Journal } from "./commits.ts";

const sync = promisify(fdatasync);
const PAGES_PER_CHECKPOINT = 2000;
/** A log that one large transaction has stretched is cut back to this. */
const MAX_KEPT_BYTES = 64 * 1024 * 1024;

/**
 * SQLite's write-ahead log, synced on a thread so that requests are served while the disk works. It is as durable as
 * `synchronous = FULL`: a commit is neither acknowledged nor seen by `reader` before the log is on the disk.
 */
export class WriteAheadLog implements Journal {
  private file: number | undefined;
  private syncing: Promise<void> | undefined;
  private fault: string | undefined;
  private readonly takeSnapshot: Sqlite.Statement;
  private readonly measure: Sqlite.Statement<[], { log: number }>;

  constructor(
    private readonly writer: Sqlite.Database,
    private readonly reader: Sqlite.Database,
  ) {
    // SQLite still syncs the log's header and folder, and both files around a checkpoint.
    writer.pragma("synchronous = NORMAL");
    // One that ran within a commit would be held back by the reader's snapshot, and the log would never start afresh.
    writer.pragma("wal_autocheckpoint = 0");
    writer.pragma(`journal_size_limit = ${MAX_KEPT_BYTES}`);
    this.takeSnapshot = reader.prepare("select 1 from sqlite_master limit 0");
    this.measure = writer.prepare("pragma wal_checkpoint(noop)");
  }

  async commit(): Promise<void> {
    if (this.fault) throw new BeamtileError("unavailable", this.fault);
    this.file ??= openSync(`${this.databasePath()}-wal`, "r+");
    this.reader.exec("begin");
    try {
      this.takeSnapshot.get();
      this.writer.exec("commit");
      this.syncing = sync(this.file).catch((error) => this.giveUp(error));
      await this.syncing;
    } finally {
      this.reader.exec("commit");
    }
  }

  async synced(): Promise<void> {
    await this.syncing?.catch(() => {});
  }

  tidy(): void {
    try {
      if ((this.measure.get()?.log ?? 0) >= PAGES_PER_CHECKPOINT) this.writer.pragma("wal_checkpoint(passive)");
    } catch {
      // As when SQLite does it: the pages stay in the log, and it is tried again after the next commit.
    }
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file);
    this.file = undefined;
  }

  /** The system forgets the pages that it could not write, so a later sync would succeed over a hole in the log. */
  private giveUp(error: unknown): never {
    this.fault = `The catalog's disk failed (${messageOf(error)}), so it takes no more writes until the server restarts.`;
    // Not a refusal, since this commit may have been kept.
    throw new Error(this.fault);
  }

  /** With links resolved, as SQLite names the log. */
  private databasePath(): string {
    return (this.writer.pragma("database_list") as [{ file: string }])[0].file;
  }
}
