import { type Json, type JsonObject, objectFrom } from "beamtile/plugin";
import { limitHeader, linesOf } from "../text/lines.ts";
import type { Span, TextSource } from "../text/source.ts";
import { givenFields, headerValue, isoTime, uniqueNames, wordsOf } from "../text/values.ts";

/** The lines of a header or scan that start with `#`, by their key: `P` for `#P0`, `#P1`, ... */
export class ControlLines {
  private readonly lines: { tag: string; key: string; text: string }[] = [];

  constructor(source: TextSource, span: Span) {
    for (const line of linesOf(source, span)) {
      if (line.initial !== "#") continue;
      const [, tag = "", text = ""] = /^\s*#(\S*)\s*(.*)/.exec(line.text) ?? [];
      this.lines.push({ tag, key: tag.replace(/\d{1,4}$/, "") || "C", text: text.trim() });
      limitHeader(source, line, this.lines.length);
    }
  }

  has(key: string): boolean {
    return this.text(key) !== undefined;
  }

  text(key: string): string | undefined {
    return this.lines.find((line) => line.key === key)?.text;
  }

  all(key: string): string[] {
    return this.lines.filter((line) => line.key === key).map((line) => line.text);
  }

  /** The lines whose keys are not among `known`, as they were written. */
  others(known: string[]): string[] {
    return this.lines.filter(({ key }) => !known.includes(key)).map(({ tag, text }) => `#${tag} ${text}`.trim());
  }

  valuesByTag(key: string): JsonObject {
    return objectFrom(this.lines.filter((line) => line.key === key).map(({ tag, text }) => [tag, valuesIn(text)]));
  }
}

export function valuesIn(text: string | undefined): Json[] {
  return wordsOf(text ?? "").map(headerValue);
}

/** SPEC puts two spaces between names, since a name may have one in it. Other writers put one. */
export function namesFor(text: string, count: number): string[] {
  const names = text.split(/\s{2,}|\t/).filter(Boolean);
  return names.length !== count && wordsOf(text).length === count ? wordsOf(text) : names;
}

/** Pairs lines of names with lines of values. Undefined if they do not match, since no pair could be trusted. */
export function namedValues(nameLines: string[], valueLines: string[]): JsonObject | undefined {
  const rows = valueLines.map(valuesIn);
  const names = nameLines.flatMap((line, index) => namesFor(line, rows[index]?.length ?? 0));
  const values = rows.flat();
  if (names.length !== values.length) return undefined;
  return objectFrom(uniqueNames(names).map((name, index) => [name, values[index] as Json]));
}

export function dateOf(lines: ControlLines): string | undefined {
  return isoTime(lines.text("D")) ?? lines.text("D");
}

export function fileMetadata(header: ControlLines): JsonObject {
  return givenFields({
    file: header.text("F"),
    epoch: valuesIn(header.text("E"))[0],
    date: dateOf(header),
    comments: header.all("C"),
    header: header.others(["F", "E", "D", "C"]),
  });
}
