import { parsePlainJson } from "../../client/encoding/plain-json.ts";
import { AnyOf, type Container, FullText, Key, KeyLike, type PlainJson, type Query } from "../../client/index.ts";
import type { Changes } from "../state/address.ts";

// In the address, `q` holds the words, `is.<path>` the values that a key may have (as JSON),
// and `from.<path>` and `to.<path>` the ends of a range.

const FILTER = /^(is|from|to)\.(.+)$/s;

export function filteredPaths(parameters: URLSearchParams, ...kinds: string[]): string[] {
  const matches = [...parameters.keys()].map((name) => FILTER.exec(name) ?? []);
  return [...new Set(matches.flatMap(([, kind = "", path = ""]) => (kinds.includes(kind) ? [path] : [])))];
}

export function isSearching(parameters: URLSearchParams): boolean {
  return Boolean(parameters.get("q")?.trim()) || [...parameters.keys()].some((name) => FILTER.test(name));
}

export function withoutSearch(parameters: URLSearchParams): Changes {
  const names = [...parameters.keys()].filter((name) => FILTER.test(name));
  return Object.fromEntries(["q", "start", ...names].map((name) => [name, undefined]));
}

/** The part of the address that decides what is found. */
export function searchOf(parameters: URLSearchParams): string[][] {
  return [...parameters].filter(([name]) => name === "q" || FILTER.test(name));
}

/** `except` leaves out the choice within one facet, so that its other values can be counted. */
export function queriesOf(parameters: URLSearchParams, except?: string): Query[] {
  const bound = (side: string, path: string) => boundOf(parameters.get(`${side}.${path}`) ?? "");
  return [
    ...wordQueries(parameters.get("q") ?? ""),
    ...filteredPaths(parameters, "is")
      .filter((path) => path !== except)
      .map((path) => Key(path).in(parameters.getAll(`is.${path}`).map(parseValue))),
    ...filteredPaths(parameters, "from").map((path) => Key(path).ge(bound("from", path))),
    ...filteredPaths(parameters, "to").map((path) => {
      const end = bound("to", path);
      // A range that ends with a day takes in all of that day.
      return Key(path).le(typeof end === "string" ? `${end}\uffff` : end);
    }),
  ];
}

/** Each word must start a word of the metadata, or be part of the name. `100-120` is a range of run numbers. */
export function wordQueries(text: string): Query[] {
  return (text.match(/\S+/g) ?? []).flatMap((word) => {
    const [, first, last] = /^(\d{1,15})(?:-|\.\.)(\d{1,15})$/.exec(word) ?? [];
    if (Number(first) < Number(last)) return [Key("run.number").ge(Number(first)), Key("run.number").le(Number(last))];
    const inName = [...new Set([word, word.toLowerCase(), word.toUpperCase()])].map((spelling) => KeyLike(spelling));
    if (/^\d{1,15}$/.test(word)) return [AnyOf(Key("run.number").eq(Number(word)), FullText(word), ...inName)];
    return [AnyOf(FullText(`${word}*`), ...inName)];
  });
}

export function parseValue(text: string): PlainJson {
  try {
    return parsePlainJson(text) as PlainJson;
  } catch {
    return text;
  }
}

function boundOf(text: string): PlainJson {
  if (/^[+-]?\d{16,}$/.test(text)) return BigInt(text);
  return text.trim() !== "" && !Number.isNaN(Number(text)) ? Number(text) : parseValue(text);
}

export const onlyRuns = (container: Container) => container.search(Key("run.kind").exists());

export const NEWEST_FIRST = "-run.start_time";
