import { existsSync } from "node:fs";
import { basename } from "node:path";
import { isDeepStrictEqual } from "node:util";
import {
  type Adapter,
  type AdapterInput,
  type ArrayNode,
  type Awaitable,
  BeamtileError,
  dtypeString,
  isBeamtileError,
  unreadable,
  withOneFile,
} from "beamtile/plugin";
import { stackReader } from "../decoding/frames.ts";

type FrameLayout = Pick<ArrayNode, "shape" | "dtype">;

/** Files of one shape and type, as one array with a frame for each. The first gives the shape and type. */
export async function openSequence(input: AdapterInput, format: Adapter): Promise<ArrayNode> {
  const { paths } = input;
  if (paths.length === 0) throw unreadable("The stack has no files yet.");
  input.files.dependOn(input.path);
  const { metadata, ...first } = await withArrayFile(input, format, input.path, ({ shape, dtype, metadata }) => {
    return { shape, dtype, metadata };
  });
  return {
    family: "array",
    dtype: first.dtype,
    shape: [paths.length, ...first.shape],
    metadata: metadata && Object.keys(metadata).length > 0 ? { first_frame: metadata } : {},
    read: stackReader([paths.length], (index, box, out) =>
      withArrayFile(input, format, paths[index] as string, (frame) => {
        checkLayout(frame, first);
        return frame.read(box, out);
      }),
    ),
  };
}

/** Keeps a file open only while `use` runs, and puts its name on any error. */
export function withArrayFile<Result>(
  input: AdapterInput,
  format: Adapter,
  listedPath: string,
  use: (frame: ArrayNode) => Awaitable<Result>,
): Promise<Result> {
  return withOneFile(input, listedPath, async (own) => {
    try {
      return await use((await format.open(own)) as ArrayNode);
    } catch (error) {
      const name = basename(listedPath);
      if (!existsSync(own.path)) throw new BeamtileError("gone", `The file ${name} is no longer there.`);
      throw isBeamtileError(error) ? unreadable(`The file ${name} cannot be read. ${error.message}`, error) : error;
    }
  });
}

function checkLayout(frame: FrameLayout, first: FrameLayout): void {
  if (isDeepStrictEqual([frame.shape, frame.dtype], [first.shape, first.dtype])) return;
  const describe = ({ shape, dtype }: FrameLayout) => `[${shape.join(", ")}] of ${dtypeString(dtype)}`;
  throw unreadable(`It holds ${describe(frame)}, unlike the stack's first frame, which holds ${describe(first)}.`);
}
