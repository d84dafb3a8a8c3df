export type TimeKind = "date" | "time" | "duration";

const DAY = 86_400_000;

/** A cell whose format shows its number as a time. A date counts from 1970, without a zone. */
export class TimeCell {
  constructor(
    readonly kind: TimeKind,
    readonly milliseconds: number,
  ) {}

  toString(): string {
    if (this.kind === "duration") return `${this.milliseconds / 1000} s`;
    const text = new Date(this.milliseconds).toISOString().replace(/(\.000)?Z$/, "");
    return this.kind === "time" ? text.slice("1970-01-01T".length) : text;
  }
}

/** What a number format shows. Built-in formats have no code; ECMA-376 part 1, 18.8.30 lists them. */
export function timeKindOf(id: number, code: string | undefined): TimeKind | undefined {
  if (code === undefined) {
    const within = (first: number, last: number) => id >= first && id <= last;
    if (id === 46) return "duration";
    if (within(18, 21) || within(45, 47)) return "time";
    return within(14, 22) || within(27, 36) || within(50, 58) ? "date" : undefined;
  }
  const [shown = ""] = code.replace(/"[^"]*"|[\\_*]./g, "").split(";");
  if (/\[(h+|m+|s+)\]/i.test(shown)) return "duration";
  const letters = shown.replace(/\[[^[\]]*\]/g, "");
  if (/[0#?]/.test(letters.replace(/s[.,]0+/gi, "s"))) return undefined;
  return /[dy]/i.test(letters) ? "date" : /[hs]/i.test(letters) ? "time" : /m/i.test(letters) ? "date" : undefined;
}

const UNIX_EPOCH_SERIAL = { 1900: 25_569, 1904: 24_107 };
const LAST_SERIAL = 2_958_466;

/** A number that is no date in Excel stays a number. */
export function timeFromSerial(serial: number, kind: TimeKind, epoch: 1900 | 1904): TimeCell | number {
  const milliseconds = Math.round(serial * DAY);
  if (!(Math.abs(serial) < LAST_SERIAL)) return serial;
  if (kind === "duration") return new TimeCell(kind, milliseconds);
  if (kind === "time" && milliseconds >= 0 && milliseconds < DAY) return new TimeCell(kind, milliseconds);
  // Excel counts a 29 February 1900, which never was.
  const beforeLeapDay = epoch === 1900 && serial > 0 && serial < 60 ? 1 : 0;
  return new TimeCell("date", milliseconds + (beforeLeapDay - UNIX_EPOCH_SERIAL[epoch]) * DAY);
}

/** Strict workbooks hold times as ISO 8601 text. */
export function timeFromIso(text: string): TimeCell | string {
  const isClock = /^\d\d:/.test(text);
  const full = isClock ? `1970-01-01T${text}` : text;
  const milliseconds = Date.parse(full.includes("T") ? full.replace(/Z?$/, "Z") : full);
  return Number.isNaN(milliseconds) ? text : new TimeCell(isClock ? "time" : "date", milliseconds);
}
