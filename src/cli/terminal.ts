import { appendFileSync } from "node:fs";
import { format } from "node:util";
import type { Logging } from "../config/merge.ts";
import type { Log } from "../model/log.ts";

const LEVELS = ["debug", "info", "warn", "error"] as const;
const BAR_WIDTH = 30;
const REDRAW_MS = 100;
const ERASE_LINE = "\r\u001b[K";

/** The log as lines for a person, above a progress bar if there is a terminal to draw one on. */
export class Terminal implements Log {
  private hasBar = false;

  constructor(private readonly options: Logging) {
    // A file that cannot be written should stop the server now, rather than lose lines later.
    if (options.file) appendFileSync(options.file, "");
  }

  debug(message: string): void {
    if (this.shows("debug")) this.write(console.log, message);
  }

  info(message: string): void {
    if (this.shows("info")) this.write(console.log, message);
  }

  warn(message: string): void {
    if (this.shows("warn")) this.write(console.warn, `warning: ${message}`);
  }

  error(message: string, cause?: unknown): void {
    this.write(console.error, `error: ${message}`, cause);
  }

  /** For the person at the terminal, whatever the level. It may hold a key, so it stays out of the file. */
  announce(message: string): void {
    console.log(this.line(message));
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

  private shows(level: (typeof LEVELS)[number]): boolean {
    return LEVELS.indexOf(level) >= LEVELS.indexOf(this.options.level ?? "info");
  }

  private write(print: (text: string) => void, message: string, cause?: unknown): void {
    const text = cause === undefined ? this.line(message) : format("%s", this.line(message), cause);
    print(text);
    try {
      // Opened for each line, so that the file can be rotated.
      if (this.options.file) appendFileSync(this.options.file, `${text}\n`);
    } catch {
      // A full disk must not fail the request, and the terminal has the line.
    }
  }

  private eraseBar(): void {
    if (this.hasBar) process.stderr.write(ERASE_LINE);
    this.hasBar = false;
  }

  /** File names may hold control characters, which must not reach a terminal or split a line. */
  private line(message: string): string {
    this.eraseBar();
    const text = message.replace(/\p{Cc}/gu, (character) => JSON.stringify(character).slice(1, -1));
    return this.options.timestamps ? `${new Date().toISOString()} ${text}` : text;
  }
}
