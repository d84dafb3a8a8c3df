import { sizeOf, unreadable } from "beamtile/plugin";
import { type Arrangement, arrange, imagejArrangement, shapedArrangement } from "./descriptions.ts";
import { Directory, type TiffFile, textOf } from "./directory.ts";
import { omeArrangement } from "./ome.ts";
import { type Page, pageBytes, plainOffsetOf, readPage, signatureOf } from "./page.ts";

const MAX_PAGES = 1_000_000;

/** The pages that make a file's array. */
export interface Series extends Arrangement {
  first: Page;
  /** Where all the pixels start if they lie plainly in the file, or else the directory of each page. */
  storage: { plainOffset: number } | { directoryOffsets: number[] };
  /** How many full-size pages of the file are not part of the array. */
  otherPages: number;
}

/** The first full-size image, and the pages like it, arranged as its description says. */
export function readSeries(tiff: TiffFile): Series {
  const first = readPage(firstImageOf(tiff));
  const described = describedArrangement(first);
  const declared = described ? sizeOf(described.shape) / sizeOf(first.shape) : 0;

  // ImageJ past 4 GB, and tifffile when told to truncate, write a directory for the first page only.
  const plainOffset = plainOffsetOf(first);
  if (described && plainOffset !== undefined && first.directory.nextOffset === 0) {
    const end = plainOffset + declared * pageBytes(first);
    const overlapsDirectory = first.directory.offset >= plainOffset && first.directory.offset < end;
    if (end <= tiff.file.size && !overlapsDirectory)
      return { ...described, first, storage: { plainOffset }, otherPages: 0 };
  }

  const { alike, total, adjoining } = pagesLike(first, plainOffset);
  const series = (arrangement: Arrangement, directoryOffsets: number[]): Series => ({
    ...arrangement,
    first,
    storage:
      plainOffset !== undefined && directoryOffsets.every((offset, page) => page < adjoining && offset === alike[page])
        ? { plainOffset }
        : { directoryOffsets },
    otherPages: total - directoryOffsets.length,
  });
  if (described && declared <= alike.length) {
    const offsets = described.pageOrder?.map((page) => alike[page]) ?? alike.slice(0, declared);
    if (offsets.every((offset) => offset !== undefined)) return series(described, offsets);
  } else if (described && !isSplitOff(first, total)) {
    throw unreadable(`The TIFF file is cut short: it has ${alike.length} of the ${declared} pages that it declares.`);
  }
  return series({ shape: arrange([["I", alike.length]], first.shape).shape }, alike);
}

function describedArrangement({ directory, shape }: Page): Arrangement | undefined {
  const field = directory.field("ImageDescription");
  const text = field ? textOf(field) : "";
  return shapedArrangement(text, shape) ?? omeArrangement(text, shape) ?? imagejArrangement(text, shape);
}

/** A page that was split off a stack keeps its description. Unlike a half-written stack, no pixels follow its own. */
function isSplitOff(page: Page, total: number): boolean {
  const end = (page.offsets.at(-1) as number) + (page.byteCounts.at(-1) as number);
  return total === 1 && (page.directory.offset >= end || page.directory.tiff.file.size <= end + 1);
}

function* directoriesFrom(first: Directory): Generator<Directory> {
  const seen = new Set([0]);
  for (let directory = first; ; directory = new Directory(first.tiff, directory.nextOffset)) {
    yield directory;
    if (seen.add(directory.offset).has(directory.nextOffset)) return;
    if (seen.size > MAX_PAGES) throw unreadable(`The TIFF file has more pages than the limit of ${MAX_PAGES}.`);
  }
}

function isThumbnail(directory: Directory): boolean {
  return (directory.number("NewSubfileType", 0) & 1) === 1;
}

function firstImageOf(tiff: TiffFile): Directory {
  const first = new Directory(tiff, tiff.firstOffset);
  for (const directory of directoriesFrom(first)) if (!isThumbnail(directory)) return directory;
  return first;
}

/** The directories of the pages like `first`. The pixels of the first `adjoining` of them follow each other plainly. */
function pagesLike(first: Page, plainOffset: number | undefined) {
  const signature = signatureOf(first.directory);
  const alike: number[] = [];
  let total = 0;
  let adjoining = 0;
  let last = first.directory;
  for (const directory of directoriesFrom(first.directory)) {
    const same = signatureOf(directory) === signature;
    if (same || !isThumbnail(directory)) total++;
    if (!same) continue;
    const mayAdjoin = plainOffset !== undefined && adjoining === alike.length;
    if (mayAdjoin && plainOffsetOf(readPage(directory)) === plainOffset + adjoining * pageBytes(first)) adjoining++;
    alike.push(directory.offset);
    last = directory;
  }
  // Pages are written in order, so the last shows whether the file is whole.
  if (last !== first.directory) readPage(last);
  return { alike, total, adjoining };
}
