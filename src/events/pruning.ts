import { type SQL, sql } from "drizzle-orm";
import type { Catalog } from "../catalog/catalog.ts";
import { Alarm } from "../model/alarm.ts";
import { messageOf } from "../model/errors.ts";
import type { Log } from "../model/log.ts";
import type { StreamOptions, WebhookOptions } from "./settings.ts";

const DEFAULT_KEEP_SECONDS = 3600;
const DEFAULT_KEEP_BYTES = 2 ** 30;
const DEFAULT_HISTORY_DAYS = 30;
const DAY_MS = 86_400_000;
const PERIOD_MS = 60_000;
/** Few enough that no write waits long behind their deletion. */
const ROWS_AT_ONCE = 100;
const SLICES_PER_BUDGET = 16;

/** Deletes old updates and deliveries. */
export class Pruning {
  private readonly alarm: Alarm;
  private readonly keepMs: number;
  private readonly historyMs: number;
  private readonly sliceBytes: number;
  /** When each of the latest slices of the budget of bytes was used up. Summing the table would take too long. */
  private readonly sliceTimes: number[] = [];
  private bytesInSlice = 0;
  private overBudgetBefore = 0;

  constructor(
    private readonly catalog: Catalog,
    { keepSeconds = DEFAULT_KEEP_SECONDS, keepBytes = DEFAULT_KEEP_BYTES }: StreamOptions,
    { historyDays = DEFAULT_HISTORY_DAYS }: WebhookOptions,
    log: Log,
  ) {
    this.keepMs = 1000 * keepSeconds;
    this.historyMs = DAY_MS * historyDays;
    this.sliceBytes = Math.max(1, keepBytes / SLICES_PER_BUDGET);
    const report = (error: unknown) => log.warn(`Could not prune old events: ${messageOf(error)}`);
    this.alarm = new Alarm(() => this.prune(), report, PERIOD_MS);
  }

  start(): void {
    this.alarm.ring();
  }

  stop(): Promise<void> {
    return this.alarm.stop();
  }

  countStored(bytes: number, time: number): void {
    this.bytesInSlice += bytes;
    const slices = Math.min(SLICES_PER_BUDGET + 1, Math.floor(this.bytesInSlice / this.sliceBytes));
    if (slices === 0) return;
    this.bytesInSlice %= this.sliceBytes;
    this.sliceTimes.push(...Array<number>(slices).fill(time));
    this.overBudgetBefore = this.sliceTimes.splice(0, this.sliceTimes.length - SLICES_PER_BUDGET).at(-1) ?? 0;
    this.alarm.ring();
  }

  private async prune(): Promise<number> {
    const now = Date.now();
    const cutoff = Math.floor(Math.max(now - this.keepMs, this.overBudgetBefore));
    const counts = [
      // Ids are near enough to the order of time to spare every write an index.
      await this.delete(
        "updates",
        sql`select id from (select id, time from updates order by id limit ${ROWS_AT_ONCE}) as oldest where time < ${cutoff}`,
      ),
      await this.delete(
        "deliveries",
        sql`select id from deliveries where time_settled < ${Math.floor(now - this.historyMs)} limit ${ROWS_AT_ONCE}`,
      ),
      await this.delete(
        "webhooks",
        sql`select id from webhooks where not is_active and not exists (select 1 from deliveries where webhook_id = webhooks.id)`,
      ),
    ];
    return counts.some((count) => count >= ROWS_AT_ONCE) ? now : now + Math.min(PERIOD_MS, this.keepMs, this.historyMs);
  }

  private async delete(table: string, chosen: SQL): Promise<number> {
    const ids = (await this.catalog.reader.query<{ id: number }>(chosen)).map(({ id }) => id);
    if (ids.length === 0) return 0;
    await this.catalog.transaction((transaction) =>
      transaction.query(sql`delete from ${sql.raw(table)} where id in (${transaction.listOf(ids, "bigint")})`),
    );
    return ids.length;
  }
}
