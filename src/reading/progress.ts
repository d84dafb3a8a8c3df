import { badRequest } from "../model/errors.ts";

/** Two words that a worker shares with the pool, which can reach it this way while it is busy. */
export class Progress {
  private static readonly CANCELLED = 0;
  private static readonly STEPS = 1;

  constructor(readonly words = new Int32Array(new SharedArrayBuffer(8))) {}

  get steps(): number {
    return Atomics.load(this.words, Progress.STEPS);
  }

  set cancelled(cancelled: boolean) {
    Atomics.store(this.words, Progress.CANCELLED, Number(cancelled));
  }

  step(): void {
    Atomics.add(this.words, Progress.STEPS, 1);
    if (Atomics.load(this.words, Progress.CANCELLED)) throw cancellation();
  }
}

export const cancellation = () => badRequest("The request was cancelled.");

let current: Progress | undefined;

export function reportProgressTo(progress: Progress): void {
  current = progress;
}

/** Call between the steps of a long task. It puts off the deadline, and throws if the client has left. */
export function checkpoint(): void {
  current?.step();
}
