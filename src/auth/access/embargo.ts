import * as z from "zod";
import { isJsonObject, type JsonObject } from "../../model/json.ts";

const UNITS = { hour: "Hours", day: "Date", month: "Month", year: "FullYear" } as const;
const PERIOD = /^(\d{1,4}) *(hour|day|month|year)s?$/;
const TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;
/** An earlier time comes from a clock that was never set. */
const EARLIEST_END = Date.UTC(1981, 0);

/** Such as `3 years`, or `forever`. */
export const embargoSchema = z
  .string()
  .refine(
    (text) => text === "forever" || PERIOD.test(text),
    'Give a time such as "3 years" or "90 days", or "forever"',
  );

/** When an embargo that starts at `start` ends, by the calendar. */
export function endOfEmbargo(embargo: string, start: number): number | undefined {
  const [, amount, unit] = PERIOD.exec(embargo) ?? [];
  if (!unit) return undefined;
  const part = UNITS[unit as keyof typeof UNITS];
  const date = new Date(start);
  return date[`setUTC${part}`](date[`getUTC${part}`]() + Number(amount));
}

/** When a run ended, if its metadata says so credibly. */
export function endOfRun({ run }: JsonObject): number | undefined {
  if (!isJsonObject(run)) return undefined;
  const end = timeOf(run.end_time);
  return end >= EARLIEST_END && !(end < timeOf(run.start_time)) ? end : undefined;
}

/** A time without a zone is taken as UTC, so that all servers agree. */
function timeOf(value: unknown): number {
  const [, date, time = "00:00", zone = "Z"] = (typeof value === "string" && TIME.exec(value)) || [];
  return date ? Date.parse(`${date}T${time}${zone}`) : Number.NaN;
}
