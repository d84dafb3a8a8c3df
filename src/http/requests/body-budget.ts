import { TooManyRequests } from "../../model/errors.ts";

const DEFAULT_MAX_BYTES = 2 * 1024 ** 3;
/** Well within the time for which clients let a server leave a body unread. */
const PATIENCE_MS = 10_000;

/** Counts more bytes against the budget, once there is room for them. */
export type Reserve = (bytes: number) => Promise<void>;

/** Caps the bytes that the bodies of all uploads hold in memory at once. */
export class BodyBudget {
  private held = 0;
  /** Each tries to take its share, and says whether it could. */
  private readonly waiting = new Set<() => boolean>();

  constructor(
    private readonly maxBytes = DEFAULT_MAX_BYTES,
    private readonly patienceMs = PATIENCE_MS,
  ) {}

  /** What `work` reserves is free again when it ends. A body that is larger than the budget may have it all. */
  async during<Result>(work: (reserve: Reserve) => Promise<Result>): Promise<Result> {
    let own = 0;
    const take = (bytes: number) => {
      if (this.held > own && this.held + bytes > this.maxBytes) return false;
      this.held += bytes;
      own += bytes;
      return true;
    };
    try {
      return await work(async (bytes) => (take(bytes) ? undefined : this.waitUntil(() => take(bytes))));
    } finally {
      this.held -= own;
      for (const attempt of this.waiting) if (attempt()) this.waiting.delete(attempt);
    }
  }

  private waitUntil(take: () => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.waiting.delete(attempt);
        reject(new TooManyRequests(`The server is busy: other uploads fill its ${this.maxBytes} bytes for them.`, 1));
      }, this.patienceMs).unref();
      const attempt = () => {
        if (!take()) return false;
        clearTimeout(timer);
        resolve();
        return true;
      };
      this.waiting.add(attempt);
    });
  }
}
