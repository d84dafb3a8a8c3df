import { sizeOf, unreadable } from "beamtile/plugin";
import { type Arrangement, arrange, descriptionOf, shapedArrangement } from "./descriptions.ts";
import { Directory, type TiffFile } from "./directory.ts";
import { firstPageOf, omeArrangement, omeImages } from "./ome.ts";
import { pageShapeOf, plainOffsetOf, readPage } from "./page.ts";
import type { ListedPage, Series } from "./series.ts";

/** A series is read only when it is asked for, so one that cannot be decoded does not cost the others. */
type LazySeries = () => Series;

/** The series that the full-size pages outside `main` make: the further images of OME-XML, and then the rest. */
export function otherSeries(main: Series, pages: ListedPage[], taken: number[]): LazySeries[] {
  const { tiff } = main.first.directory;
  const left = new Map(pages.filter((page) => !page.isThumbnail).map((page) => [page.offset, page]));
  for (const offset of taken) left.delete(offset);
  if (left.size === 0) return [];
  const found: LazySeries[] = [];
  const add = (arrangement: Arrangement, offsets: number[]) => {
    for (const offset of offsets) left.delete(offset);
    found.push(() => seriesOf(tiff, arrangement, offsets));
  };

  for (const image of omeImages(descriptionOf(main.first.directory)).slice(1)) {
    const first = left.get(pages[firstPageOf(image)]?.offset ?? 0);
    const described = first && omeArrangement(image, pageShapeOf(new Directory(tiff, first.offset)));
    const offsets = described?.pageOrder?.map((page) => pages[page]?.offset ?? 0) ?? [];
    if (described && offsets.every((offset) => left.get(offset)?.signature === first.signature))
      add(described, offsets);
  }

  // The last page comes first, so that each series is taken from the end.
  const waiting = new Map<string, number[]>();
  for (const { signature, offset } of [...left.values()].reverse()) {
    if (!waiting.get(signature)?.push(offset)) waiting.set(signature, [offset]);
  }
  for (const { signature, offset } of left.values()) {
    const alike = waiting.get(signature) as number[];
    const directory = new Directory(tiff, offset);
    const shape = pageShapeOf(directory);
    const described = shapedArrangement(descriptionOf(directory), shape);
    const count = described?.isTruncated ? 1 : sizeOf(described?.shape ?? []) / sizeOf(shape);
    if (described && count >= 1 && count <= alike.length) add(described, alike.splice(-count).reverse());
    else add({ shape: arrange([["I", alike.length]], shape).shape }, alike.splice(0).reverse());
  }
  return found;
}

function seriesOf(tiff: TiffFile, arrangement: Arrangement, directoryOffsets: number[]): Series {
  const first = readPage(new Directory(tiff, directoryOffsets[0] as number));
  if (!arrangement.isTruncated) return { ...arrangement, first, storage: { directoryOffsets } };
  const plainOffset = plainOffsetOf(first);
  if (plainOffset === undefined) throw unreadable("The TIFF series lacks the directories of all its pages but one.");
  return { ...arrangement, first, storage: { plainOffset } };
}
