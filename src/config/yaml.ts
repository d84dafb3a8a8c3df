import { readFileSync } from "node:fs";
import { isAlias, isMap, isScalar, isSeq, LineCounter, type ParsedNode, parseDocument, type Scalar } from "yaml";
import { invalid } from "../model/errors.ts";
import { decodeText } from "../model/text.ts";
import { type Entry, type Origin, placeOf } from "./entry.ts";

const MAX_BYTES = 16 * 1024 * 1024;
/** Aliases of aliases multiply, and one may hold itself. */
const MAX_VALUES = 1_000_000;
const MAX_DEPTH = 64;

/** Reads YAML as Tiled does, which is version 1.1: `yes` is true, and `1_000` a number. */
export function readYaml(file: string, warn: (message: string) => void): Entry {
  const lineCounter = new LineCounter();
  const options = { version: "1.1", intAsBigInt: true, uniqueKeys: false, prettyErrors: false, lineCounter } as const;
  const document = parseDocument(textOf(file), options);
  const originAt = (offset: number): Origin => ({ file, line: lineCounter.linePos(offset).line });
  const fail = (origin: Origin, text: string) => invalid(`${placeOf(origin)}: ${text}`);
  const [fault] = [...document.errors, ...document.warnings];
  if (fault) throw fail(originAt(fault.pos[0]), `This is not valid YAML. ${fault.message.split(";")[0]}.`);

  let count = 0;
  function convert(node: ParsedNode | null, origin: Origin, depth: number): Entry {
    if (++count > MAX_VALUES || depth > MAX_DEPTH) {
      throw fail(origin, `A config holds at most ${MAX_VALUES} values, nested at most ${MAX_DEPTH} deep.`);
    }
    if (isAlias(node)) {
      const target = anchors.get(node.source);
      if (!target)
        throw fail(origin, `There is no anchor &${node.source} above. Put text that starts with * in quotes.`);
      return convert(target, origin, depth + 1);
    }
    if (node?.anchor) anchors.set(node.anchor, node);
    if (isSeq(node)) {
      const items = node.items as ParsedNode[];
      return {
        origin,
        value: items.map((item) => convert(item, item.range ? originAt(item.range[0]) : origin, depth + 1)),
      };
    }
    if (!isMap(node)) return { origin, value: node && scalarOf(node as Scalar) };
    const members = new Map<string, Entry>();
    const own = new Set<string>();
    for (const { key, value } of node.items) {
      if (!isScalar(key)) throw fail(origin, "A key must be plain text.");
      const name = key.source ?? String(key.value);
      const member = convert(value, originAt(key.range[0]), depth + 1);
      if (name === "<<") {
        const merged = [Array.isArray(member.value) ? member.value : member].flat();
        for (const [key, entry] of merged.flatMap(({ value }) => (value instanceof Map ? [...value] : []))) {
          if (!members.has(key)) members.set(key, entry);
        }
        continue;
      }
      if (own.has(name)) warn(`${placeOf(member.origin)}: "${name}" is given twice. Only this one counts.`);
      own.add(name);
      members.set(name, member);
    }
    return { origin, value: members };
  }
  const anchors = new Map<string, ParsedNode>();
  return convert(document.contents, originAt(0), 0);
}

function scalarOf({ value, source = "", format }: Scalar): Entry["value"] {
  // As in Python, `n` and `1e5` are text. So are dates, and `3:10`, which nobody means as 190.
  const isText =
    format === "TIME" ||
    (typeof value === "boolean" && source.length === 1) ||
    (typeof value === "number" && !/\.[\d_]*(e[-+]\d+)?$|^[-+]?\.(inf|nan)$/i.test(source)) ||
    (typeof value === "number" && !/[\da-z]/i.test(source));
  const isPlain = value === null || ["string", "number", "bigint", "boolean"].includes(typeof value);
  return isPlain && !isText ? (value as Entry["value"]) : source;
}

/** Notepad may have saved it as UTF-16 or Windows-1252. */
function textOf(file: string): string {
  const bytes = readFileSync(file);
  if (bytes.length > MAX_BYTES) throw invalid(`${file}: A config holds at most ${MAX_BYTES} bytes.`);
  const isLittle = (bytes[0] === 0xff && bytes[1] === 0xfe) || bytes[1] === 0;
  const isBig = (bytes[0] === 0xfe && bytes[1] === 0xff) || bytes[0] === 0;
  const text =
    isLittle || isBig ? new TextDecoder(isLittle ? "utf-16le" : "utf-16be").decode(bytes) : decodeText(bytes);
  return text.replace(/^\ufeff+/, "").replace(/\r\n?/g, "\n");
}
