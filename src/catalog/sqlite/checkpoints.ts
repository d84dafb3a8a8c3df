import type Sqlite from "better-sqlite3";

const PAGES_PER_CHECKPOINT = 2000;

/**
 * Moves the log's pages into the database. Most of that time goes on syncing scattered pages, which SQLite leaves out
 * while a reader keeps it from the end of the log. So the bulk is copied then, and synced on a thread while commits go
 * on. An ordinary checkpoint of the few pages since then lets the log start afresh.
 */
export class Checkpoints {
  private flushing: Promise<void> | undefined;
  private isFlushed = false;
  private readonly measure: Sqlite.Statement<[], { log: number }>;

  /** `flush` syncs the database's file. */
  constructor(
    private readonly writer: Sqlite.Database,
    private readonly reader: Sqlite.Database,
    private readonly flush: () => Promise<void>,
  ) {
    // SQLite's own, within a commit, would always be held back by the reader, and the log would grow for ever.
    writer.pragma("wal_autocheckpoint = 0");
    this.measure = writer.prepare("pragma wal_checkpoint(noop)");
  }

  /** Call it after a commit, while the reader still has the snapshot from before. */
  beginIfDue(): void {
    if (this.flushing || (attempt(() => this.measure.get())?.log ?? 0) < PAGES_PER_CHECKPOINT) return;
    this.copy();
    this.flushing = this.flush().then(
      () => {
        this.isFlushed = true;
        this.finishIfFlushed();
      },
      // The log is then the only good copy, and must stay.
      () => {},
    );
  }

  finishIfFlushed(): void {
    if (!this.isFlushed || this.writer.inTransaction || this.reader.inTransaction) return;
    this.copy();
    this.isFlushed = false;
    this.flushing = undefined;
  }

  async settle(): Promise<void> {
    await this.flushing;
  }

  private copy(): void {
    attempt(() => this.writer.pragma("wal_checkpoint(passive)"));
  }
}

/** A failure, as on a full disk, must not fail a commit that is safe. The pages stay in the log for a later try. */
function attempt<Result>(step: () => Result): Result | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}
