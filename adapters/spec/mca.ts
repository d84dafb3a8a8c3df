import { type ArrayNode, bytesOf, chunkedReader, contiguousLayout, scalarType } from "beamtile/plugin";
import { faultAt, linesOf } from "../text/lines.ts";
import { readBytes, type Span, type TextSource } from "../text/source.ts";
import { wordsOf } from "../text/values.ts";

const TAG = /^\s*@A?(\w*)/;

/** The spectra of a scan of so many points: `mca` for the lines `@A`, `mca1` for `@A1`, and so on. */
export function spectraIn(source: TextSource, scan: Span, points: number): [string, ArrayNode][] {
  const spansByKey = new Map<string, Span[]>();
  let open: Span | undefined;
  for (const line of linesOf(source, scan)) {
    if (line.initial !== "@" && !open) continue;
    const { text } = line;
    if (!open) {
      const key = `mca${TAG.exec(text)?.[1] ?? ""}`;
      open = { start: line.start, end: line.end };
      if (!spansByKey.has(key)) spansByKey.set(key, []);
      spansByKey.get(key)?.push(open);
    }
    open.end = line.end;
    if (!text.trimEnd().endsWith("\\")) open = undefined;
  }
  return [...spansByKey].map(([key, spans]) => [key, spectraArray(source, spans, points)]);
}

function spectraArray(source: TextSource, spans: Span[], points: number): ArrayNode {
  const channels = countsIn(source, spans[0] as Span).length;
  // The last spectrum of a scan that is under way may be half written.
  const whole = countsIn(source, spans.at(-1) as Span).length < channels ? spans.length - 1 : spans.length;
  // Several analysers write their spectra in turn, under one tag. One spectrum too many is a point under way.
  const analysers = points > 0 && whole > points + 1 && whole % points === 0 ? whole / points : 1;
  const leading = analysers > 1 ? [points, analysers] : [whole];
  const chunkShape = [...leading.map(() => 1), Math.max(1, channels)];
  const dtype = scalarType("<f8");
  return {
    family: "array",
    dtype,
    shape: [...leading, channels],
    dims: analysers > 1 ? ["point", "analyser", "channel"] : ["point", "channel"],
    read: chunkedReader(chunkShape, dtype.itemsize, ([point = 0, analyser = 0]) => {
      const span = spans[point * analysers + analyser] as Span;
      const counts = Float64Array.from(countsIn(source, span), Number);
      if (counts.length !== channels) {
        throw faultAt(
          source,
          span.start,
          `starts a spectrum of ${counts.length} channels, but the first has ${channels}`,
        );
      }
      return { bytes: bytesOf(counts), ...contiguousLayout(chunkShape, dtype.itemsize) };
    }),
  };
}

function countsIn(source: TextSource, { start, end }: Span): string[] {
  const text = readBytes(source, start, end - start).toString("latin1");
  return wordsOf(text.replace(TAG, "").replaceAll("\\", " "));
}
