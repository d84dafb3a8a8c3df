import { dirname } from "node:path";
import { isWithin } from "../reading/sources/confinement.ts";

/** What an import has done, and what it has to say. Each line is told at once, since there may be very many. */
export class Report {
  total = 0;
  added = 0;
  found = 0;
  copied = 0;
  /** Things that were not brought. */
  failures = 0;
  /** The deepest folder that holds every registered file. */
  registeredIn: string | undefined;
  private readonly said = new Set<string>();

  constructor(private readonly tell: (line: string) => void) {}

  fail(path: string, reason: string): void {
    this.failures++;
    this.tell(`not imported: ${JSON.stringify(path)}: ${reason}`);
  }

  warn(path: string, message: string): void {
    this.tell(`warning: ${JSON.stringify(path)}: ${message}`);
  }

  warnOnce(message: string): void {
    if (!this.said.has(message)) this.tell(`warning: ${message}`);
    this.said.add(message);
  }

  noteRegistered(path: string): void {
    this.registeredIn ??= dirname(path);
    while (!isWithin(this.registeredIn, path) && this.registeredIn !== dirname(this.registeredIn)) {
      this.registeredIn = dirname(this.registeredIn);
    }
  }
}
