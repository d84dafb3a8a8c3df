import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import {
  type AdapterInput,
  type ArrayNode,
  type Awaitable,
  type Box,
  type DataType,
  dtypeString,
  joinedReader,
  type Range,
  reshapedReader,
  sizeOf,
  unreadable,
} from "beamtile/plugin";
import { stackReader } from "../decoding/frames.ts";
import { withArrayFile } from "../sequence/open.ts";
import type { Resource } from "./resources.ts";

/** Rows that follow each other in one resource. */
export interface Part {
  resource: Resource;
  first: number;
  count: number;
}

interface Layout {
  dtype: DataType;
  /** The shape of a frame: of one numbered file, or of one row of a dataset. */
  stored: number[];
  rowShape: number[];
}

/** The `read` of the parts in turn, with their frames grouped into rows. */
export function partsReader(input: AdapterInput, parts: Part[], layout: Layout): ArrayNode["read"] {
  return joinedReader(
    parts.map(({ count }) => count),
    (at, box, out) => {
      const { resource, first, count } = parts[at] as Part;
      const shape = [first + count, ...layout.rowShape];
      const rows = box[0] as Range;
      const inResource = box.with(0, { ...rows, start: first + rows.start });
      return withFrames(input, resource, sizeOf(shape) / sizeOf(layout.stored), layout, (frames) =>
        reshapedReader(frames, shape)(inResource, out),
      );
    },
  );
}

/** A resource's first `length` frames as one array. Only a read of those that it lacks is refused. */
function withFrames(
  input: AdapterInput,
  { format, numbered, path }: Resource,
  length: number,
  { dtype, stored }: Layout,
  use: (frames: ArrayNode) => Awaitable<void>,
): Awaitable<void> {
  const described = { family: "array" as const, dtype, shape: [length, ...stored] };
  const check = (file: ArrayNode, frameShape: number[]) => {
    if (isDeepStrictEqual([file.dtype, frameShape], [dtype, stored])) return file;
    throw unreadable(`It holds [${frameShape.join(", ")}] of ${dtypeString(file.dtype)}, unlike the first file.`);
  };
  if (numbered) {
    const read = stackReader([length], (number, box, out) =>
      withArrayFile(input, format, numbered(number), (file) => check(file, file.shape).read(box, out)),
    );
    return use({ ...described, read });
  }
  return withArrayFile(input, format, path, (file) => {
    const [found = 0, ...frameShape] = file.shape;
    check(file, frameShape);
    const read = (box: Box, out: Uint8Array) => {
      const { start, count, step } = box[0] as Range;
      if (start + (count - 1) * step < found) return file.read(box, out);
      throw unreadable(`${basename(path)} has ${found} frames, but the run names ${length}.`);
    };
    return use({ ...described, read });
  });
}
