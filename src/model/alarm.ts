const MAX_TIMER_MS = 2 ** 31 - 1;

/** Runs a chore in the background, never twice at once: when it is rung, and at the time that the chore last gave. */
export class Alarm {
  private running: Promise<void> | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private isRung = false;
  private isStopped = false;
  private isFailing = false;

  /** A chore that fails runs again after `retryMs`. Of failures in a row, `onError` hears of the first. */
  constructor(
    private readonly chore: () => Promise<number | undefined>,
    private readonly onError: (error: unknown) => void,
    private readonly retryMs: number,
  ) {}

  /** If the chore is under way, it runs once more. */
  ring(): void {
    this.isRung = true;
    if (!this.isStopped) this.running ??= this.run();
  }

  /** Resolves when the chore is not running, and will not again. */
  async stop(): Promise<void> {
    this.isStopped = true;
    clearTimeout(this.timer);
    await this.running;
  }

  private async run(): Promise<void> {
    clearTimeout(this.timer);
    let next: number | undefined;
    while (this.isRung && !this.isStopped) {
      this.isRung = false;
      try {
        next = await Promise.resolve().then(this.chore);
        this.isFailing = false;
      } catch (error) {
        if (!this.isStopped && !this.isFailing) this.onError(error);
        this.isFailing = true;
        next = Date.now() + this.retryMs;
      }
    }
    this.running = undefined;
    if (next === undefined || this.isStopped) return;
    this.timer = setTimeout(() => this.ring(), Math.max(0, Math.min(MAX_TIMER_MS, next - Date.now())));
  }
}
