import type { Log } from "../model/log.ts";
import { recordKeyUse } from "./api-keys.ts";
import type { LoginDatabase } from "./database.ts";

const SAVE_AFTER_MS = 10_000;

/** When each API key was last used. It is saved in batches, so that a read does not wait for a write. */
export class KeyActivity {
  private unsaved = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;
  private saving: Promise<void> | undefined;

  constructor(
    private readonly database: LoginDatabase,
    private readonly log: Log,
  ) {}

  note(hash: string): void {
    this.unsaved.set(hash, Date.now());
    this.timer ??= setTimeout(() => this.save(), SAVE_AFTER_MS).unref();
  }

  async save(): Promise<void> {
    clearTimeout(this.timer);
    this.timer = undefined;
    const uses = [...this.unsaved].sort();
    this.unsaved = new Map();
    if (uses.length > 0) {
      this.saving = this.database
        .transaction(async (session) => {
          for (const [hash, time] of uses) await recordKeyUse(session, hash, time);
        })
        .catch((error) => this.log.error("The times at which API keys were used could not be saved.", error));
    }
    await this.saving;
  }
}
