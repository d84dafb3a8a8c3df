import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { Worker } from "node:worker_threads";
import { LRUCache } from "lru-cache";

const PACKAGE = dirname(createRequire(import.meta.url).resolve("beamtile/package.json"));
const THREAD = join(PACKAGE, "dist/src/catalog/sqlite/thread.js");
const LONG_MS = 50;
const REMEMBERED_MS = 3_600_000;

export interface Question {
  text: string;
  params: unknown[];
}

export type Answer = { rows: unknown[]; milliseconds: number } | { message: string; code: string | undefined };

/** A query holds up every request while it runs. So one that has once taken long runs on a thread from then on. */
export class LongReads {
  private readonly known = new LRUCache<string, true>({ max: 1000, ttl: REMEMBERED_MS });
  private readonly awaited: ((answer: Answer) => void)[] = [];
  private thread: Worker | undefined;
  private isClosed = false;

  /** `synced` resolves once all that is committed is on the disk. */
  constructor(
    private readonly path: string,
    private readonly synced: () => Promise<unknown>,
  ) {}

  async read(question: Question, readHere: () => unknown[]): Promise<unknown[]> {
    const start = performance.now();
    // A thread that a late request started would keep the process alive.
    const answer =
      this.known.has(question.text) && !this.isClosed
        ? await this.ask(question)
        : { rows: readHere(), milliseconds: performance.now() - start };
    if ("message" in answer) throw Object.assign(new Error(answer.message), { code: answer.code });
    if (answer.milliseconds > LONG_MS) this.known.set(question.text, true);
    return answer.rows;
  }

  /** The thread finishes what it was asked, since stopping one inside SQLite can crash the process. */
  async close(): Promise<void> {
    const { thread } = this;
    this.isClosed = true;
    thread?.postMessage(null);
    if (thread) await new Promise((resolve) => thread.once("exit", resolve));
  }

  private async ask(question: Question): Promise<Answer> {
    this.thread ??= this.start();
    this.thread.postMessage(question);
    const answer = await new Promise<Answer>((resolve) => this.awaited.push(resolve));
    await this.synced();
    return answer;
  }

  private start(): Worker {
    let message = "The catalog's reading thread has stopped.";
    return new Worker(THREAD, { workerData: this.path, execArgv: [] })
      .on("message", (answer: Answer) => this.awaited.shift()?.(answer))
      .on("error", (error) => {
        message = error.message;
      })
      .on("exit", () => {
        this.thread = undefined;
        for (const resolve of this.awaited.splice(0)) resolve({ message, code: undefined });
      });
  }
}
