import { TooManyRequests } from "../../model/errors.ts";

const DEFAULT_MAX_WAITING = 2000;

/** How busy the server is, and whether it takes more. */
export class Load {
  /** The requests that have entered, and whose replies have not begun. */
  waiting = 0;
  /** True from when the server is told to stop. */
  isDraining = false;

  constructor(private readonly maxWaiting = DEFAULT_MAX_WAITING) {}

  /** Unless it throws, `leave` must follow. */
  enter(): void {
    if (this.waiting >= this.maxWaiting) {
      throw new TooManyRequests(
        `The server is busy: ${this.maxWaiting} requests are waiting. Try again in a second.`,
        1,
      );
    }
    this.waiting++;
  }

  leave(): void {
    this.waiting--;
  }
}
