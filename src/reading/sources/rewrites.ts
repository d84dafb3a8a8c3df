import { closeSync, openSync, readSync, type Stats, statSync } from "node:fs";
import { basename } from "node:path";
import { BeamtileError } from "../../model/errors.ts";

const SAMPLE_BYTES = 4096;

/** Tells a file that has been written anew since it was opened from one that has only been added to. */
export class RewriteCheck {
  private sample: Buffer | undefined;

  constructor(
    private readonly path: string,
    private readonly opened: Stats,
  ) {}

  requireIntact(): void {
    if (this.isIntact()) return;
    throw new BeamtileError("unavailable", `${basename(this.path)} changed while it was being read. Read it again.`);
  }

  private isIntact(): boolean {
    const { ino, size, mtimeMs } = this.opened;
    const now = statSync(this.path, { throwIfNoEntry: false });
    if (now?.ino !== ino || now.size < size || (now.size === size && now.mtimeMs !== mtimeMs)) return false;
    if (this.sample) return now.size === size || this.sample.equals(this.readEnds());
    this.sample = this.readEnds();
    return true;
  }

  /** The first and last bytes of what the file held when it was opened. */
  private readEnds(): Buffer {
    const length = Math.min(SAMPLE_BYTES, this.opened.size);
    const ends = Buffer.alloc(2 * length);
    const descriptor = openSync(this.path, "r");
    try {
      readSync(descriptor, ends, 0, length, 0);
      readSync(descriptor, ends, length, length, this.opened.size - length);
      return ends;
    } finally {
      closeSync(descriptor);
    }
  }
}
