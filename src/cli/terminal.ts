import type { Log } from "../model/log.ts";

export interface TerminalOptions {
  verbose?: boolean | undefined;
  logTimestamps?: boolean | undefined;
}

const BAR_WIDTH = 30;
const REDRAW_MS = 100;
const ERASE_LINE = "\r\u001b[K";

/** The log as lines for a person, above a progress bar if there is a terminal to draw one on. */
export class Terminal implements Log {
  private hasBar = false;

  constructor(private readonly options: TerminalOptions) {}

  debug(message: string): void {
    if (this.options.verbose) this.info(message);
  }

  info(message: string): void {
    console.log(this.line(message));
  }

  warn(message: string): void {
    console.warn(this.line(`warning: ${message}`));
  }

  error(message: string, cause?: unknown): void {
    console.error("%s", this.line(`error: ${message}`), cause ?? "");
  }

  async showProgress(label: string, counts: () => { found: number; done: number }, work: Promise<void>): Promise<void> {
    const draw = () => {
      const { found, done } = counts();
      const filled = Math.round((BAR_WIDTH * done) / Math.max(1, found));
      process.stderr.write(`${ERASE_LINE}${label} ${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${done}/${found}`);
      this.hasBar = true;
    };
    const timer = process.stderr.isTTY ? setInterval(draw, REDRAW_MS) : undefined;
    await work;
    clearInterval(timer);
    this.eraseBar();
  }

  private eraseBar(): void {
    if (this.hasBar) process.stderr.write(ERASE_LINE);
    this.hasBar = false;
  }

  /** File names may hold control characters, which must not reach a terminal or split a line. */
  private line(message: string): string {
    this.eraseBar();
    const text = message.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
    return this.options.logTimestamps ? `${new Date().toISOString()} ${text}` : text;
  }
}
