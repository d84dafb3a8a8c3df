import { setImmediate } from "node:timers/promises";
import type Sqlite from "better-sqlite3";
import type { Session } from "../database.ts";

interface Job {
  work(session: Session): Promise<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** How a transaction that is open on the connection gets to the disk. */
export interface Journal {
  commit(): Promise<void>;
  /** Called between transactions. */
  tidy(): void;
}

/** The one writer of a SQLite database. Transactions that arrive together share one commit, and each can fail alone. */
export class CommitQueue {
  private waiting: Job[] = [];
  private running: Promise<void> | undefined;

  constructor(
    private readonly connection: Sqlite.Database,
    private readonly session: Session,
    private readonly journal: Journal,
  ) {}

  add<Result>(work: (session: Session) => Promise<Result>): Promise<Result> {
    return new Promise<Result>((resolve, reject) => {
      this.waiting.push({ work, resolve, reject });
      this.running ??= this.runWaiting();
    });
  }

  async drain(): Promise<void> {
    await this.running;
  }

  private async runWaiting(): Promise<void> {
    await setImmediate();
    while (this.waiting.length > 0) {
      await this.commitTogether(this.waiting.splice(0));
      await setImmediate();
      this.journal.tidy();
    }
    this.running = undefined;
  }

  private async commitTogether(jobs: Job[]): Promise<void> {
    const { connection } = this;
    const results = new Map<Job, unknown>();
    const refusals = new Map<Job, unknown>();
    try {
      for (const job of jobs) {
        // A savepoint copies each page that is changed, so it is set only if there is earlier work to keep.
        const isNested = results.size > 0;
        connection.exec(isNested ? "savepoint job" : "begin immediate");
        try {
          results.set(job, await job.work(this.session));
        } catch (error) {
          // Some faults, such as a full disk, end the whole transaction.
          if (!connection.inTransaction) throw error;
          connection.exec(isNested ? "rollback to job" : "rollback");
          // "Already exists" or "deleted" may rest on the earlier work, and is true only once that is committed.
          if (isNested) refusals.set(job, error);
          else job.reject(error);
        }
        if (isNested) connection.exec("release job");
      }
      if (results.size > 0) await this.journal.commit();
      for (const [job, result] of results) job.resolve(result);
      for (const [job, error] of refusals) job.reject(error);
    } catch (error) {
      for (const job of jobs) job.reject(error);
      if (connection.open && connection.inTransaction) connection.exec("rollback");
    }
  }
}
