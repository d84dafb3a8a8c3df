import { invalid } from "./errors.ts";
import { keysInOrder, WholeFloat } from "./json.ts";
import { MAX_JSON_DEPTH, parseJson } from "./json-parse.ts";

/** Lossless JSON text, such as stored metadata, that goes into a larger document without being parsed. */
export class JsonText {
  constructor(readonly text: string) {}
}

/** As an Accept header, this asks Beamtile for documents as `stringifyJson` writes them. */
export const JSON_WITH_NAN = "application/json;nan=1";

/** The inverse of `parseJson`: NaN and the infinities are written as Python writes them. */
export function stringifyJson(value: unknown): string {
  return write(value, false, 0);
}

/** JSON that any parser reads: what is not finite becomes null. */
export function stringifyStrictJson(value: unknown): string {
  return write(value, true, 0);
}

// Replies wrap metadata in a few levels of their own.
const MAX_DEPTH = 2 * MAX_JSON_DEPTH;

function write(value: unknown, strict: boolean, depth: number): string {
  switch (typeof value) {
    case "string":
      return JSON.stringify(value);
    case "number":
      if (!Number.isFinite(value)) return strict ? "null" : String(value);
      return Number.isSafeInteger(value) ? String(value) : floatText(value);
    case "bigint":
    case "boolean":
      return String(value);
    case "object":
      return value === null ? "null" : writeObject(value, strict, depth);
    default:
      return "null";
  }
}

function writeObject(value: object, strict: boolean, depth: number): string {
  if (value instanceof JsonText) {
    return strict && /NaN|Infinity/.test(value.text) ? write(parseJson(value.text), true, 0) : value.text;
  }
  if (value instanceof WholeFloat) return floatText(value.value);
  if (value instanceof Date) return JSON.stringify(value);
  if (depth > MAX_DEPTH) throw invalid(`JSON is nested deeper than the limit of ${MAX_JSON_DEPTH} levels.`);
  let text = "";
  if (Array.isArray(value)) {
    for (const item of value) text += `${text && ","}${write(item, strict, depth + 1)}`;
    return `[${text}]`;
  }
  for (const key of keysInOrder(value)) {
    const item = (value as Record<string, unknown>)[key];
    if (item !== undefined) text += (text && ",") + labelOf(key) + write(item, strict, depth + 1);
  }
  return `{${text}}`;
}

/** The same few keys make up most of a page, so they are quoted once. */
const labels = new Map<string, string>();
const MAX_LABELS = 1000;
const MAX_LABEL_CHARACTERS = 40;

function labelOf(key: string): string {
  const known = labels.get(key);
  if (known !== undefined) return known;
  const label = `${JSON.stringify(key)}:`;
  if (labels.size >= MAX_LABELS) labels.clear();
  if (key.length <= MAX_LABEL_CHARACTERS) labels.set(key, label);
  return label;
}

/** A finite float, spelt so that it is not read back as an integer. */
export function floatText(value: number): string {
  const text = Object.is(value, -0) ? "-0" : String(value);
  return /[.e]/.test(text) ? text : `${text}.0`;
}
