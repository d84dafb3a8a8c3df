import { type AdapterInput, type ArrayNode, keepOpen, mergeObjects, sizeOf } from "beamtile/plugin";
import { reshapeBox, stackReader } from "../decoding/frames.ts";
import { Directory, TiffFile } from "./directory.ts";
import { tagMetadata } from "./metadata.ts";
import { readPage } from "./page.ts";
import { pageReader, plainReader } from "./pixels.ts";
import { readSeries, type Series } from "./series.ts";

export function openTiff(input: AdapterInput): ArrayNode {
  const series = readSeries(new TiffFile(keepOpen(input, input.path)));
  const { first, shape, axes, storage, otherPages } = series;
  return {
    family: "array",
    dtype: first.dtype,
    shape,
    dims: axes && new Set(axes).size === shape.length ? [...axes] : undefined,
    metadata: mergeObjects(tagMetadata(first.directory), otherPages > 0 ? { other_pages: otherPages } : {}),
    read:
      "plainOffset" in storage
        ? plainReader(first, shape, storage.plainOffset)
        : pagesReader(series, storage.directoryOffsets),
  };
}

function pagesReader({ first, shape }: Series, directoryOffsets: number[]): ArrayNode["read"] {
  // Only the latest page is kept, so that an open file of many pages takes little memory.
  let latest = { offset: first.directory.offset, read: pageReader(first) };
  let stackAxes = 0;
  while (sizeOf(shape.slice(0, stackAxes)) < directoryOffsets.length) stackAxes++;

  return stackReader(shape.slice(0, stackAxes), (frame, box, out) => {
    const offset = directoryOffsets[frame] as number;
    if (offset !== latest.offset) {
      latest = { offset, read: pageReader(readPage(new Directory(first.directory.tiff, offset))) };
    }
    return latest.read(reshapeBox(box, shape.slice(stackAxes), first.shape), out);
  });
}
