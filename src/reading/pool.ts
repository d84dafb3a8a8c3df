import { availableParallelism } from "node:os";
import { BeamtileError } from "../model/errors.ts";
import { cancellation } from "./progress.ts";
import type { TaskName, TaskResult, Tasks } from "./tasks.ts";
import { Thread } from "./thread.ts";
import type { Call, WorkerSetup } from "./worker.ts";

export const DEFAULT_DEADLINE_MS = 60_000;
const MAX_THREADS = 8;
/** When a request has waited this long behind slow ones, a spare thread is started for it. */
const PATIENCE_MS = 500;

export interface PoolOptions extends WorkerSetup {
  threads?: number | undefined;
  /** How long a call may go without progress. */
  deadlineMs?: number | undefined;
}

export interface CallOptions {
  signal?: AbortSignal | undefined;
  /** Waits for every call that is not. */
  background?: boolean;
  /** Added to the pool's deadline. */
  extraMs?: number;
  /** Calls that share this object run on one thread: the one that took the first. */
  affinity?: { thread?: Thread };
}

interface Job extends CallOptions {
  call: Call;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * The worker threads. General pools cannot send a reply's later pieces to the thread that holds its open files,
 * nor tell a long read from a hung one.
 */
export class Pool {
  readonly size: number;
  private threads: Thread[] = [];
  private readonly busy = new Set<Thread>();
  private readonly urgent: Job[] = [];
  private readonly background: Job[] = [];
  private impatience: NodeJS.Timeout | undefined;
  private closed: Error | undefined;

  constructor(private readonly options: PoolOptions) {
    this.size = options.threads ?? Math.max(2, Math.min(MAX_THREADS, availableParallelism()));
  }

  run<Name extends TaskName>(name: Name, parameters: Parameters<Tasks[Name]>, options: CallOptions = {}) {
    return new Promise<TaskResult<Name>>((resolve, reject) => {
      if (this.closed) return reject(this.closed);
      const job = { ...options, call: { name, parameters }, resolve: resolve as Job["resolve"], reject };
      (options.background ? this.background : this.urgent).push(job);
      this.dispatch();
    });
  }

  /** Starts a thread now, so that the first request need not wait for one. */
  warm(): void {
    if (this.threads.length === 0 && !this.closed) this.spawn();
  }

  close(): void {
    this.closed = new BeamtileError("unavailable", "The server is stopping.");
    clearTimeout(this.impatience);
    for (const job of [...this.urgent.splice(0), ...this.background.splice(0)]) job.reject(this.closed);
    for (const thread of this.threads) thread.stop(this.closed);
  }

  private spawn(): Thread {
    const thread = new Thread({ plugins: this.options.plugins, readable: this.options.readable });
    this.threads.push(thread);
    return thread;
  }

  private dispatch(): void {
    this.threads = this.threads.filter((thread) => !thread.failure);
    for (let at = 0; at < this.urgent.length; ) {
      const job = this.urgent[at] as Job;
      const thread = job.affinity?.thread ?? this.idleThread();
      if (job.signal?.aborted) this.urgent.splice(at, 1)[0]?.reject(cancellation());
      else if (thread && !this.busy.has(thread)) void this.start(this.urgent.splice(at, 1)[0] as Job, thread);
      else at++;
    }
    while (this.background.length > 0 && this.busy.size < this.size) {
      const thread = this.idleThread();
      if (!thread) break;
      void this.start(this.background.shift() as Job, thread);
    }
    if (this.urgent.length > 0) this.impatience ??= setTimeout(() => this.relieve(), PATIENCE_MS);
  }

  /** The earliest thread, whose caches are the warmest. */
  private idleThread(): Thread | undefined {
    const idle = this.threads.find((thread) => !this.busy.has(thread));
    return idle ?? (this.threads.length < this.size ? this.spawn() : undefined);
  }

  private relieve(): void {
    this.impatience = undefined;
    if (this.urgent.some((job) => !job.affinity?.thread) && this.threads.length < 2 * this.size) this.spawn();
    this.dispatch();
  }

  private async start(job: Job, thread: Thread): Promise<void> {
    clearTimeout(this.impatience);
    this.impatience = undefined;
    this.busy.add(thread);
    if (job.affinity) job.affinity.thread = thread;
    const cancel = () => thread.cancel();
    job.signal?.addEventListener("abort", cancel);
    try {
      job.resolve(await thread.call(job.call, (this.options.deadlineMs ?? DEFAULT_DEADLINE_MS) + (job.extraMs ?? 0)));
    } catch (error) {
      job.reject(error);
    }
    job.signal?.removeEventListener("abort", cancel);
    this.busy.delete(thread);
    if (!this.closed) this.dispatch();
  }
}
