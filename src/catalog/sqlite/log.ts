import type Sqlite from "better-sqlite3";
import { BeamtileError, messageOf } from "../../model/errors.ts";
import { Checkpoints } from "./checkpoints.ts";
import type { Journal } from "./commits.ts";
import { SyncedFiles } from "./synced-files.ts";

/** A log that one large transaction has stretched is cut back to this. */
const MAX_KEPT_BYTES = 64 * 1024 * 1024;

/**
 * SQLite's write-ahead log, synced on a thread so that requests are served while the disk works. It is as durable as
 * `synchronous = FULL`: a commit is neither acknowledged nor seen by `reader` before the log is on the disk.
 */
export class WriteAheadLog implements Journal {
  private syncing: Promise<void> | undefined;
  private fault: string | undefined;
  private readonly takeSnapshot: Sqlite.Statement;
  private readonly files: SyncedFiles;
  private readonly checkpoints: Checkpoints;

  constructor(
    private readonly writer: Sqlite.Database,
    private readonly reader: Sqlite.Database,
  ) {
    // SQLite still syncs the log's header and folder, and both files around a checkpoint.
    writer.pragma("synchronous = NORMAL");
    writer.pragma(`journal_size_limit = ${MAX_KEPT_BYTES}`);
    this.takeSnapshot = reader.prepare("select 1 from sqlite_master limit 0");
    this.files = new SyncedFiles((writer.pragma("database_list") as [{ file: string }])[0].file);
    this.checkpoints = new Checkpoints(writer, reader, () => this.flushDatabase());
  }

  async commit(): Promise<void> {
    if (this.fault) throw new BeamtileError("unavailable", this.fault);
    const sync = this.files.open("-wal");
    this.reader.exec("begin");
    try {
      this.takeSnapshot.get();
      this.writer.exec("commit");
      this.syncing = sync().catch((error) => this.giveUp(error));
      await this.syncing;
      this.checkpoints.beginIfDue();
    } finally {
      this.reader.exec("commit");
    }
  }

  async synced(): Promise<void> {
    await this.syncing?.catch(() => {});
  }

  tidy(): void {
    this.checkpoints.finishIfFlushed();
  }

  /** Closes the connections too. */
  async close(): Promise<void> {
    await this.checkpoints.settle();
    this.reader.close();
    this.writer.close();
    this.files.close();
  }

  private async flushDatabase(): Promise<void> {
    let sync: () => Promise<void>;
    try {
      sync = this.files.open("");
    } catch {
      // Out of descriptors, say. SQLite syncs the file itself as it finishes the checkpoint.
      return;
    }
    await sync().catch((error) => this.giveUp(error));
  }

  /** The system forgets the pages that it could not write, so a later sync would succeed over a hole in the log. */
  private giveUp(error: unknown): never {
    this.fault = `The catalog's disk failed (${messageOf(error)}), so it takes no more writes until the server restarts.`;
    // Not a refusal, since this commit may have been kept.
    throw new Error(this.fault);
  }
}
