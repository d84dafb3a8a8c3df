import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import {
  type AdapterInput,
  type ArrayNode,
  type Box,
  type DataType,
  dtypeString,
  isBeamtileError,
  type JsonObject,
  type Range,
  scalarType,
  sizeOf,
  unreadable,
} from "beamtile/plugin";
import { reshapeBox, stackReader } from "../decoding/frames.ts";
import { withArrayFile } from "../sequence/open.ts";
import { withoutMemo } from "../text/memo.ts";
import type { TextSource } from "../text/source.ts";
import { givenFields } from "../text/values.ts";
import { countIn, documentAt, listIn, textIn } from "./documents.ts";
import type { Reference, Segment } from "./references.ts";
import { framesPerPoint, parametersOf, type Resource, resourceOf } from "./resources.ts";

/** Each is looked at on every request. */
const MAX_WATCHED_FILES = 32;

/** Rows that follow each other in one resource. `row` is the place of the first in the array. */
type Part = Omit<Segment, "resource"> & { resource: Resource; row: number };

/**
 * The values that a data key has in other files, with a row for each event. The files decide the type, and the
 * shape where they contradict the descriptor. Without them, it is described as declared, and a read says why not.
 */
export async function externalArray(
  log: AdapterInput,
  source: TextSource,
  { segments, foreignArgument }: Reference,
  dataKey: JsonObject,
): Promise<ArrayNode> {
  const input = { ...withoutMemo(log), parameters: {} };
  const document = documentAt(source, (segments[0] as Segment).resource);
  const rows = segments.reduce((sum, { count }) => sum + count, 0);
  const perPoint = framesPerPoint(document);
  const declared = declaredRowShape(dataKey, perPoint);
  const metadata = givenFields({ spec: document.spec ?? parametersOf(document).spec, frame_per_point: perPoint });
  const described = (rowShape: number[]) => {
    const dims = [...new Set(["time", ...listIn(dataKey.dims).map(String)])];
    const shape = [rows, ...rowShape];
    return { family: "array", shape, dims: dims.length === shape.length ? dims : undefined, metadata } as const;
  };
  try {
    const parts = partsOf(segments, source, input.path);
    if (foreignArgument) throw unreadable(`Its datums have the argument "${foreignArgument}", which has no reader.`);
    const { resource, first } = parts[0] as Part;
    for (const part of parts.slice(-MAX_WATCHED_FILES)) input.files.dependOn(firstFileOf(part, perPoint));
    const path = input.files.dependOn(firstFileOf({ resource, first }, perPoint));
    const { dtype, shape } = await withArrayFile(input, resource.format, path, (file) => file);
    const stored = resource.numbered ? shape : shape.slice(1);
    const rowShape = rowShapeOf(declared, stored, perPoint);
    return { ...described(rowShape), dtype, read: reader(input, parts, { dtype, stored, rowShape }) };
  } catch (error) {
    if (!isBeamtileError(error)) throw error;
    return { ...described(declared), dtype: declaredDtype(dataKey), read: () => Promise.reject(error) };
  }
}

function firstFileOf({ resource, first }: Pick<Part, "resource" | "first">, perPoint = 1): string {
  return resource.numbered?.(first * perPoint) ?? resource.path;
}

function declaredRowShape(dataKey: JsonObject, perPoint: number | undefined): number[] {
  const given = listIn(dataKey.shape).map((length) => countIn(length) ?? 0);
  const shape = isDeepStrictEqual(given, [1]) ? [] : given;
  if (!perPoint || shape[0] === perPoint) return shape;
  return [perPoint, ...(shape[0] === 1 ? shape.slice(1) : shape)];
}

function declaredDtype(dataKey: JsonObject): DataType {
  const name = textIn(dataKey.dtype_numpy) ?? "";
  return scalarType(/^[<>|=]?(?:[iu][1248]|f[248]|b1)$/.test(name) ? name : "<f8");
}

function partsOf(segments: Segment[], source: TextSource, logPath: string): Part[] {
  const resources = new Map<number, Resource>();
  const offsets = new Map<string, number>();
  let row = 0;
  return segments.map(({ resource: span, first, count }) => {
    const resource = resources.get(span.start) ?? resourceOf(documentAt(source, span), logPath);
    resources.set(span.start, resource);
    // Some writers count from 0 in each new file, and others count on.
    if (!offsets.has(resource.identity)) offsets.set(resource.identity, first === row ? row : 0);
    row += count;
    return { resource, first: first - (offsets.get(resource.identity) as number), count, row: row - count };
  });
}

function rowShapeOf(declared: number[], stored: number[], perPoint: number | undefined): number[] {
  const axes = leadingAxes(declared, stored);
  // An image may happen to be as high as there are frames to a point.
  const lacksFrames = perPoint && stored.length <= 2 && sizeOf(declared.slice(0, axes)) !== perPoint;
  return axes === undefined || lacksFrames ? [...(perPoint ? [perPoint] : []), ...stored] : declared;
}

/** How many leading axes of a row count stored frames, if the rest have a frame's shape but for axes of length 1. */
function leadingAxes(rowShape: number[], frameShape: number[]): number | undefined {
  const squeezed = (shape: number[]) => shape.filter((length) => length !== 1).join();
  for (let axes = 0; axes <= rowShape.length && sizeOf(rowShape) > 0; axes++) {
    if (squeezed(rowShape.slice(axes)) === squeezed(frameShape)) return axes;
  }
  return undefined;
}

interface Layout {
  dtype: DataType;
  /** The shape of a frame: of one numbered file, or of one row of a dataset. */
  stored: number[];
  rowShape: number[];
}

function reader(input: AdapterInput, parts: Part[], { dtype, stored, rowShape }: Layout): ArrayNode["read"] {
  const axes = leadingAxes(rowShape, stored) ?? 0;
  const inFrame = (box: Box) => reshapeBox(box, rowShape.slice(axes), stored);
  const perRow = sizeOf(rowShape.slice(0, axes));
  const check = (file: ArrayNode, frameShape: number[]) => {
    if (isDeepStrictEqual([file.dtype, frameShape], [dtype, stored])) return file;
    throw unreadable(`It holds [${frameShape.join(", ")}] of ${dtypeString(file.dtype)}, unlike the first file.`);
  };

  function readPart({ resource: { format, numbered, path }, first, count }: Part, box: Box, out: Uint8Array) {
    const stack = [first + count, ...rowShape.slice(0, axes)];
    if (numbered) {
      return stackReader(stack, (number, rest, into) =>
        withArrayFile(input, format, numbered(number), (file) => check(file, file.shape).read(inFrame(rest), into)),
      )(box, out);
    }
    return withArrayFile(input, format, path, (file) => {
      const [rows, ...rest] = box as [Range, ...Range[]];
      const needed = (rows.start + (rows.count - 1) * rows.step + 1) * perRow;
      const [length = 0, ...frameShape] = file.shape;
      check(file, frameShape);
      if (length < needed) throw unreadable(`${basename(path)} has ${length} frames, but the run names ${needed}.`);
      if (axes === 0) return file.read([rows, ...inFrame(rest)], out);
      return stackReader(stack, (start, inner, into) =>
        file.read([{ start, count: 1, step: 1 }, ...inFrame(inner)], into),
      )(box, out);
    });
  }

  return async ([rows, ...rest], out) => {
    const { start, count, step } = rows as Range;
    const rowBytes = out.length / count;
    let done = 0;
    for (const part of parts) {
      const from = start + done * step - part.row;
      const taken = Math.min(count - done, Math.ceil((part.count - from) / step));
      if (taken <= 0) continue;
      const box = [{ start: part.first + from, count: taken, step }, ...rest];
      await readPart(part, box, out.subarray(done * rowBytes, (done + taken) * rowBytes));
      done += taken;
    }
  };
}
