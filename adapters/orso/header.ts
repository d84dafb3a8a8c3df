import {
  entriesOf,
  float,
  integer,
  isJsonObject,
  type Json,
  type JsonObject,
  mergeObjects,
  messageOf,
  objectFrom,
  ownValue,
  unreadable,
} from "beamtile/plugin";
import { parseDocument } from "yaml";
import { faultAt, linesOf } from "../text/lines.ts";
import type { Span, TextSource } from "../text/source.ts";

const MAX_HEADER_DEPTH = 64;
const MAX_HEADER_BYTES = 2 * 1024 * 1024;

/** The YAML in the comment lines of `span`. */
export function parseHeader(source: TextSource, span: Span): JsonObject {
  if (span.end - span.start > MAX_HEADER_BYTES) {
    throw faultAt(source, span.start, `starts a header that is past the limit of ${MAX_HEADER_BYTES >> 20} MiB`);
  }
  const lines = [...linesOf(source, span)];
  // Text that was pasted from a web page has no-break spaces, which YAML does not take for spaces.
  const yaml = lines.map((line) => line.text.replaceAll("\u00a0", " ").replace(/^\s*# ?/, "")).join("\n");
  const document = parseDocument(yaml, { intAsBigInt: true, uniqueKeys: false });
  const [error] = document.errors;
  if (error) {
    const line = lines[(error.linePos?.[0].line ?? 1) - 1];
    throw faultAt(source, line?.start ?? span.start, `is not valid YAML: ${error.message.split(" at line ")[0]}`);
  }
  try {
    const header = jsonOf(document.toJS({ mapAsMap: true }), 0);
    return isJsonObject(header) ? header : {};
  } catch (cause) {
    throw unreadable(`The ORSO header cannot be read: ${messageOf(cause)}`, cause);
  }
}

function jsonOf(value: unknown, depth: number): Json {
  if (depth > MAX_HEADER_DEPTH) throw new Error(`it is nested deeper than the limit of ${MAX_HEADER_DEPTH} levels.`);
  if (value instanceof Map) return objectFrom([...value].map(([key, item]) => [String(key), jsonOf(item, depth + 1)]));
  if (Array.isArray(value)) return value.map((item) => jsonOf(item, depth + 1));
  if (typeof value === "bigint") return integer(value);
  if (typeof value === "number") return float(value);
  if (value instanceof Date) return value.toISOString();
  return value === null || typeof value === "boolean" ? value : String(value);
}

/** A later data set gives only what differs from the first. */
export function amended(header: JsonObject, changes: JsonObject): JsonObject {
  const merged = entriesOf(changes).map(([key, change]): [string, Json] => {
    const old = ownValue(header, key);
    return [key, isJsonObject(old) && isJsonObject(change) ? amended(old, change) : change];
  });
  return mergeObjects(header, objectFrom(merged));
}
