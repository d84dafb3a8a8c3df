import { realpathSync } from "node:fs";
import Sqlite from "better-sqlite3";
import { BeamtileError, systemCodeOf } from "../../model/errors.ts";
import type { Election, Term } from "../database.ts";

/** A server that looks at a lock holds it for a moment. */
const GLANCE_MS = 1000;

/**
 * Each lock is an open transaction on an empty database beside the catalog, since Node cannot lock a file by itself.
 * The system frees it when its process dies. The files stay: to remove one would let two servers lock its namesakes.
 */
export function sqliteElection(path: string): Election {
  const beside = (suffix: string) => (path === ":memory:" ? path : `${realpathSync(path)}-${suffix}`);
  let isOursCaughtUp: boolean | undefined;

  async function stand(): Promise<Term | undefined> {
    const office = lock(beside("indexer"), 0);
    if (!office) return undefined;
    const locks = [office];
    const ending = new AbortController();
    isOursCaughtUp = false;
    ending.signal.addEventListener("abort", () => {
      isOursCaughtUp = undefined;
      for (const each of locks.toReversed()) each.close();
    });
    return {
      signal: ending.signal,
      end: () => ending.abort(),
      async announceCaughtUp() {
        ending.signal.throwIfAborted();
        const news = lock(beside("indexed"), GLANCE_MS);
        if (!news) throw new Error(`another program has locked ${beside("indexed")}.`);
        locks.push(news);
        isOursCaughtUp = true;
      },
      // The catalog has one writer at a time, so the next term's transactions wait for this one anyway.
      async fence() {
        if (ending.signal.aborted) throw new BeamtileError("unavailable", "This server has lost its lock.");
      },
    };
  }

  return { stand, hasCaughtUp: async () => isOursCaughtUp ?? isLocked(beside("indexed")) };
}

function lock(path: string, timeout: number): Sqlite.Database | undefined {
  return unlessLocked(path, timeout, "pragma journal_mode = memory; begin exclusive");
}

function isLocked(path: string): boolean {
  return unlessLocked(path, 0, "select 1 from sqlite_master")?.close() === undefined;
}

/** A connection that has run the statements, or undefined if another's lock was in their way. */
function unlessLocked(path: string, timeout: number, statements: string): Sqlite.Database | undefined {
  const connection = new Sqlite(path, { timeout });
  try {
    return connection.exec(statements);
  } catch (error) {
    connection.close();
    if (systemCodeOf(error) === "SQLITE_BUSY") return undefined;
    throw error;
  }
}
