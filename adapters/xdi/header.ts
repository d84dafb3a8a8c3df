import { limitHeader, linesOf } from "../text/lines.ts";
import type { TextSource } from "../text/source.ts";

const FIELD = /^([A-Za-z][\w-]*)\.([\w.-]+)\s*:\s*(.*)$/;

export interface XdiHeader {
  /** The format's version, and then those of the programs that wrote the file. */
  version: string | undefined;
  fields: { namespace: string; tag: string; value: string }[];
  comments: string[];
  /** The line of column labels, which follows the rule that ends the header. */
  labels: string;
  end: number;
}

export function readHeader(source: TextSource): XdiHeader {
  const header: XdiHeader = { version: undefined, fields: [], comments: [], labels: "", end: 0 };
  let part: "fields" | "comments" | "labels" = "fields";
  for (const line of linesOf(source)) {
    if (/[\d.+-]/.test(line.initial)) break;
    limitHeader(source, line, header.fields.length + header.comments.length);
    header.end = line.end;
    const text = line.text.trim().replace(/^#\s*/, "");
    const [, namespace, tag = "", value = ""] = (part === "fields" && FIELD.exec(text)) || [];
    if (namespace) header.fields.push({ namespace, tag, value });
    else if (/^\/{3,}$/.test(text)) part = "comments";
    else if (/^-{3,}$/.test(text)) part = "labels";
    else if (!header.version && text.startsWith("XDI/")) header.version = text;
    else if (part === "labels" && !header.labels) header.labels = text;
    else if (text) header.comments.push(text);
  }
  return header;
}

/** The value of a field such as `sample.name`. Case does not matter, and the last of a name counts. */
export function fieldOf({ fields }: XdiHeader, name: string): string | undefined {
  return fields.findLast(({ namespace, tag }) => `${namespace}.${tag}`.toLowerCase() === name)?.value;
}
