import { type AdapterInput, type ArrayNode, keepOpen, type OpenFile } from "beamtile/plugin";
import { withoutPadding } from "./descr.ts";
import { readNpyHeader } from "./header.ts";

export function openNpy(input: AdapterInput): Promise<ArrayNode> {
  const file = keepOpen(input, input.path);
  return npyAt(file, 0, file.size);
}

/** The array in `size` bytes of a file, from `start` on. */
export async function npyAt(file: OpenFile, start: number, size: number): Promise<ArrayNode> {
  const { type, shape, layout } = await readNpyHeader(size, (length) => file.read(start, length));
  const inFile = { ...layout, offset: start + layout.offset };
  const read = withoutPadding(type, (box, out) => file.readBox(inFile, box, type.itemsize, out));
  return { family: "array", dtype: type.dtype, shape, read };
}
