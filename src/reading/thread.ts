import { Worker } from "node:worker_threads";
import { BeamtileError, messageOf, unreadable } from "../model/errors.ts";
import { Progress } from "./progress.ts";
import type { Answer, Call, WorkerSetup } from "./worker.ts";

const MAX_HEAP_MB = 2048;

/** One worker thread, which does one call at a time and is stopped if a call makes no progress. */
export class Thread {
  /** Why it stopped. */
  failure: Error | undefined;
  private readonly worker: Worker;
  private readonly progress = new Progress();
  private running: { resolve(result: unknown): void; reject(error: Error): void } | undefined;

  constructor(setup: WorkerSetup) {
    this.worker = new Worker(new URL("./worker.js", import.meta.url), {
      workerData: { ...setup, progress: this.progress.words },
      // The host program's flags, such as --input-type, may not suit a worker.
      execArgv: [],
      resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB },
    });
    this.worker.on("message", (answer: Answer) => {
      if ("result" in answer) this.running?.resolve(answer.result);
      else this.running?.reject(new BeamtileError(answer.code, answer.message));
    });
    this.worker.on("error", (error) =>
      this.stop(unreadable(`The reader crashed on this file: ${messageOf(error)}`, error)),
    );
    this.worker.on("exit", () => this.stop(unreadable("The reader crashed on this file, which may be damaged.")));
  }

  async call(call: Call, deadlineMs: number): Promise<unknown> {
    if (this.failure) throw this.failure;
    this.progress.cancelled = false;
    let steps = this.progress.steps;
    const watchdog = setInterval(() => {
      if (steps === this.progress.steps) {
        this.stop(unreadable(`The reader made no progress for ${Math.round(deadlineMs / 1000)} s, and was stopped.`));
      }
      steps = this.progress.steps;
    }, deadlineMs);
    try {
      return await new Promise((resolve, reject) => {
        this.running = { resolve, reject };
        this.worker.postMessage(call);
      });
    } finally {
      this.running = undefined;
      clearInterval(watchdog);
    }
  }

  /** Asks the running call to give up at its next checkpoint. */
  cancel(): void {
    this.progress.cancelled = true;
  }

  /** Does not wait: a thread that is stuck in a system call ends only when that returns. */
  stop(reason: Error): void {
    if (this.failure) return;
    this.failure = reason;
    this.running?.reject(reason);
    this.worker.unref();
    void this.worker.terminate();
  }
}
