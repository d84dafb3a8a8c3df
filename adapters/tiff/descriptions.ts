import { sizeOf } from "beamtile/plugin";
import { isShape } from "../decoding/shape.ts";
import { type Directory, textOf } from "./directory.ts";
import type { PageShape } from "./page.ts";

/** How a file's ImageDescription says that its pages are arranged. */
export interface Arrangement {
  shape: number[];
  /** A letter for each axis. */
  axes?: string | undefined;
  /** The page of each plane, where they are not simply in order. */
  pageOrder?: number[] | undefined;
  /** True if only the first page has a directory, and the pixels of the others follow its own. */
  isTruncated?: boolean;
}

export type Axis = [letter: string, length: number];

export function descriptionOf(directory: Directory): string {
  const field = directory.field("ImageDescription");
  return field ? textOf(field) : "";
}

/** A page's height and width, and those of its other axes that are longer than 1, after the axes of `stack`. */
export function arrange(stack: Axis[], page: PageShape): Arrangement {
  const all = [...stack, ...page.map((length, axis): Axis => ["SZYXS".charAt(axis), length])];
  const kept = all.filter(([letter, length]) => length > 1 || letter === "Y" || letter === "X");
  return { shape: kept.map(([, length]) => length), axes: kept.map(([letter]) => letter).join("") };
}

/** tifffile writes the array's shape as JSON, and once wrote `shape=(2, 3)`. */
export function shapedArrangement(description: string, page: PageShape): Arrangement | undefined {
  const { shape, axes, truncated } = parseShaped(description);
  if (!isShape(shape) || shape.includes(0)) return undefined;
  // Another program may have cropped the image and kept the description.
  const [whole, part] = [shape, page].map((lengths) => `,${lengths.filter((length) => length > 1).join()}`);
  if (sizeOf(page) > 1 && !whole?.endsWith(part as string)) return undefined;
  const letters = typeof axes === "string" && axes.length === shape.length ? axes : undefined;
  return { shape, axes: letters, isTruncated: truncated === true };
}

function parseShaped(description: string): { shape?: unknown; axes?: unknown; truncated?: unknown } {
  const old = /^shape=\(([\d, ]*)\)/.exec(description)?.[1];
  if (old) return { shape: old.match(/\d+/g)?.map(Number) };
  try {
    return description.startsWith("{") ? JSON.parse(description) : {};
  } catch {
    return {};
  }
}

/** Undefined also for an ImageJ file of one image, to which other programs may have added pages. */
export function imagejArrangement(description: string, page: PageShape): Arrangement | undefined {
  if (!/^(ImageJ|SCIFIO)=/.test(description)) return undefined;
  const setting = (name: string) => new RegExp(`^${name}=(\\w+)`, "m").exec(description)?.[1];
  const count = (name: string) => Number(setting(name) ?? 1);
  const lengths: Record<string, number> = { C: count("channels"), Z: count("slices"), T: count("frames") };
  const images = count("images");
  if (![images, ...Object.values(lengths)].every((length) => Number.isSafeInteger(length) && length > 0))
    return undefined;

  // Some writers count the samples of a colour image as channels.
  const [planes, , , , samples] = page;
  if (lengths.C === planes || (lengths.C === samples && images === count("slices") * count("frames"))) lengths.C = 1;
  const order = setting("order")?.toUpperCase() ?? "";
  const fastestFirst = [...order].sort().join("") === "CTZ" ? order : "CZT";
  const stack = [...fastestFirst].reverse().map((letter): Axis => [letter, lengths[letter] as number]);
  if (sizeOf(Object.values(lengths)) > 1) return arrange(stack, page);
  return images > 1 && planes === 1 ? arrange([["I", images]], page) : undefined;
}
