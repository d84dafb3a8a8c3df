import { closeSync, fdatasync, openSync } from "node:fs";
import { promisify } from "node:util";

const sync = promisify(fdatasync);

/** How many databases of this process have each path open, and the descriptors that wait for the last to close. */
const users = new Map<string, { count: number; descriptors: number[] }>();

/** Descriptors of our own for a database's files. Closing one would drop all of the process's locks on that file. */
export class SyncedFiles {
  private readonly opened = new Map<string, number>();
  private isClosed = false;
  private readonly shared;

  /** The path is SQLite's own, with links resolved. */
  constructor(private readonly path: string) {
    this.shared = users.get(path) ?? { count: 0, descriptors: [] };
    this.shared.count++;
    users.set(path, this.shared);
  }

  /** Gives a function that syncs the file on a thread. */
  open(suffix: "" | "-wal"): () => Promise<void> {
    const descriptor = this.opened.get(suffix) ?? openSync(this.path + suffix, "r+");
    this.opened.set(suffix, descriptor);
    return () => sync(descriptor);
  }

  /** After the connections have been closed. */
  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.shared.descriptors.push(...this.opened.values());
    if (--this.shared.count > 0) return;
    users.delete(this.path);
    for (const descriptor of this.shared.descriptors) closeSync(descriptor);
  }
}
