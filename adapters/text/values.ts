import { float, integer, type Json, type JsonObject } from "beamtile/plugin";

/** A value from a header line: a number if it is written as one, so that it can be searched by range. */
export function headerValue(text: string): Json {
  if (/^[+-]?(0|[1-9]\d{0,18})$/.test(text)) return integer(BigInt(text));
  const isFloat = /^[+-]?(\d+\.\d*|\.\d+|\d+(?=e[+-]))(e[+-]?\d+)?$/i.test(text);
  return isFloat ? float(Number(text)) : text;
}

/** Numbers the repeats of a name as pandas does: `x`, `x.1`, `x.2`. */
export function uniqueNames(names: readonly string[]): string[] {
  const given = new Set(names);
  const repeats = new Map<string, number>();
  return names.map((name) => {
    let count = repeats.get(name) ?? 0;
    while (count > 0 && given.has(`${name}.${count}`)) count++;
    repeats.set(name, count + 1);
    const unique = count === 0 ? name : `${name}.${count}`;
    given.add(unique);
    return unique;
  });
}

const MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?) ?(Z|[+-]\d\d:?\d\d)?)?$/;
const C_TIME = /^(?:\w{3} +)?(\w{3}) +(\d\d?) +(\d\d:\d\d:\d\d) +(?:[A-Z]{3,4} +)?(\d{4})$/;

/** ISO 8601, from that or from C's `Wed Nov  3 13:42:03 2010`. Other spellings could be read in several ways. */
export function isoTime(text: string | undefined): string | undefined {
  const [, date, time, zone = ""] = ISO_TIME.exec(text ?? "") ?? [];
  if (date) return time ? `${date}T${time}${zone}` : date;
  const [, monthName = "", day = "", clock, year] = C_TIME.exec(text ?? "") ?? [];
  const month = MONTHS.indexOf(monthName.toLowerCase()) + 1;
  return month ? `${year}-${String(month).padStart(2, "0")}-${day.padStart(2, "0")}T${clock}` : undefined;
}

/** A header's value as a field of `run`, unless it only says that there is none. */
export function labelOf(value: Json | undefined): string | undefined {
  const isPlain = typeof value === "string" || typeof value === "number" || typeof value === "bigint";
  const text = isPlain ? String(value).trim() : "";
  return text === "" || text === "None" ? undefined : text;
}

export function wordsOf(text: string): string[] {
  return text.match(/\S+/g) ?? [];
}

/** Leaves out what the file does not give: empty texts, lists and objects too. */
export function givenFields(fields: Record<string, Json | undefined>): JsonObject {
  const isGiven = (value: Json | undefined) =>
    value !== undefined && value !== "" && (typeof value !== "object" || Object.keys(value ?? {}).length > 0);
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => isGiven(value))) as JsonObject;
}
