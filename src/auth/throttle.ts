import { LRUCache } from "lru-cache";
import { TooManyRequests } from "../model/errors.ts";

const MEMORY_MS = 15 * 60 * 1000;
const MAX_WAITING = 500;

const tooMany = (seconds: number) =>
  new TooManyRequests(`Too many attempts to log in. Try again in ${seconds} s.`, seconds);

/** After `free` strikes, each less than 15 minutes after the last, there is a wait of 2 s that doubles with each more. */
export class Strikes {
  private readonly records = new LRUCache<string, { count: number; last: number }>({ max: 20_000 });

  constructor(private readonly free: number) {}

  requireAllowed(key: string): void {
    const record = this.records.get(key);
    if (!record || record.count < this.free) return;
    // Short of the memory, or the count would be forgotten at each longest wait.
    const wait = Math.min(2000 * 2 ** (record.count - this.free), MEMORY_MS / 2);
    const left = record.last + wait - Date.now();
    if (left > 0) throw tooMany(Math.ceil(left / 1000));
  }

  add(key: string): void {
    const record = this.records.get(key);
    const earlier = record && Date.now() - record.last < MEMORY_MS ? record.count : 0;
    this.records.set(key, { count: earlier + 1, last: Date.now() });
  }

  forget(key: string): void {
    this.records.delete(key);
  }
}

/** Slows the guessing of passwords. The tightest limit is for a name at one address, so a stranger cannot trip it. */
export class PasswordThrottle {
  private readonly byBoth = new Strikes(5);
  private readonly byName = new Strikes(50);
  private readonly byAddress = new Strikes(100);
  private readonly queues = new Map<string, { last: Promise<unknown>; length: number }>();

  /** Attempts at one name take turns, so that sending many at once gains no guesses. Undefined is a failure. */
  async attempt<Result>(name: string, address: string, check: () => Promise<Result | undefined>) {
    const queue = this.queues.get(name) ?? { last: Promise.resolve(), length: 0 };
    if (queue.length >= MAX_WAITING) throw tooMany(1);
    const turn = queue.last.then(() => this.attemptNow(name, address, check));
    queue.last = turn.catch(() => {});
    queue.length++;
    this.queues.set(name, queue);
    try {
      return await turn;
    } finally {
      if (--queue.length === 0) this.queues.delete(name);
    }
  }

  private async attemptNow<Result>(name: string, address: string, check: () => Promise<Result | undefined>) {
    const both = `${address} ${name}`;
    const counts = [
      [this.byBoth, both],
      [this.byName, name],
      [this.byAddress, address],
    ] as const;
    for (const [strikes, key] of counts) strikes.requireAllowed(key);
    const result = await check();
    if (result === undefined) for (const [strikes, key] of counts) strikes.add(key);
    else this.byBoth.forget(both);
    return result;
  }
}
