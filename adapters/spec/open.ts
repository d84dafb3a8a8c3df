import { type AdapterInput, container, type DataNode, unreadable, withRun } from "beamtile/plugin";
import { columnsIn } from "../columns/open.ts";
import { readAnyText } from "../text/any-text.ts";
import { linesOf } from "../text/lines.ts";
import { scanOnce, withoutMemo } from "../text/memo.ts";
import type { Span, TextSource } from "../text/source.ts";
import { uniqueNames } from "../text/values.ts";
import { ControlLines, fileMetadata } from "./control-lines.ts";
import { readScan, type ScanPlace } from "./scan.ts";

/** A container of scans, each under its number. A number that comes again gets `.1`, `.2`, ... */
export function openSpec(input: AdapterInput): Promise<DataNode> {
  return readAnyText(input, (source) => specNode(source, input));
}

function specNode(source: TextSource, input: AdapterInput): DataNode {
  const places = scanOnce(input, source, () => findScans(source));
  const [first] = places;
  const header = new ControlLines(source, first?.header ?? { start: 0, end: source.size });
  if (!first && !header.has("E")) throw unreadable('The file has no SPEC scan: no line starts with "#S".');
  const metadata = fileMetadata(header);
  if (!first || places.length > 1) {
    const keys = uniqueNames(places.map((place) => String(place.number)));
    const scans = places.map((place, index) => [keys[index] as string, () => readScan(source, place).node] as const);
    return container(scans, { metadata, indexed: keys });
  }
  // Some programs export one curve under a few of SPEC's control lines. SPEC dates every scan, and not in digits.
  const isExport = /^\d/.test(header.text("D") ?? "") && !new ControlLines(source, first).has("D");
  if (isExport) return columnsIn(source, withoutMemo(input));
  // A file of one scan is that run.
  const { node, runBelow } = readScan(source, first);
  return container([[String(first.number), node]], { metadata: withRun(metadata, runBelow(`${first.number}/`)) });
}

/** SPEC writes a new header, with the motors' names, whenever it opens the file again. */
function findScans(source: TextSource): ScanPlace[] {
  const scans: ScanPlace[] = [];
  let header: Span = { start: 0, end: source.size };
  let section = header;
  for (const line of linesOf(source)) {
    if (line.initial !== "#") continue;
    const [, number, restart] = /^#(?:S\s+(\d{1,15})(?:\s|$)|([FE])\s)/.exec(line.text) ?? [];
    if (!number && !(restart && section !== header)) continue;
    section.end = line.start;
    const span = { start: line.start, end: source.size };
    if (number) scans.push({ ...span, number: Number(number), header });
    else header = span;
    section = number ? (scans.at(-1) as ScanPlace) : header;
  }
  return scans;
}
