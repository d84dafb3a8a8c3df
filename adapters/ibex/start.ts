import { type Json, type JsonObject, objectFrom } from "beamtile/plugin";
import { limitHeader, linesOf } from "../text/lines.ts";
import { type Literal, parseLiteral } from "../text/literal.ts";
import type { TextSource } from "../text/source.ts";
import { headerValue } from "../text/values.ts";

/** These are text even when they look like numbers. */
const LABELS = ["uid", "title", "sample", "rb_number", "run_number"];

/** The start document that a scan file opens with, and where it ends. The writer adds `start_time` last. */
export function readStart(source: TextSource): { start: JsonObject; end: number } {
  const fields: [key: string, text: string][] = [];
  let [count, end, isDated] = [0, 0, false];
  for (const line of linesOf(source)) {
    const [, key, value = ""] = /^([^\s:,][^:,]{0,200}):(?:\s(.*))?$/s.exec(line.text) ?? [];
    const last = fields.at(-1);
    if (isDated && (line.initial === "" || (!key && last?.[0] === "start_time"))) break;
    limitHeader(source, line, ++count);
    if (key) fields.push([key, value]);
    else if (last) last[1] += `\n${line.text}`;
    isDated ||= key === "start_time";
    end = line.end;
  }
  return { start: objectFrom(fields.map(([key, text]) => [key, printedValue(key, text.trim())])), end };
}

/** Python printed the value, so text has no quotes. What is not a plain value stays as it was printed. */
function printedValue(key: string, text: string): Json {
  if (LABELS.includes(key) && text !== "None") return text;
  if (!/^[[({]|^(?:None|True|False|nan|-?inf)$/.test(text)) return headerValue(text);
  try {
    return jsonOf(parseLiteral(text));
  } catch {
    return text;
  }
}

function jsonOf(value: Literal): Json {
  if (value instanceof Map) return objectFrom([...value].map(([key, member]) => [String(key), jsonOf(member)]));
  return Array.isArray(value) ? value.map(jsonOf) : value;
}
