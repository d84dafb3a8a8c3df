import { sizeOf, stridesOf } from "beamtile/plugin";
import { type Arrangement, type Axis, arrange } from "./descriptions.ts";
import type { PageShape } from "./page.ts";

type Attributes = Record<string, string | undefined>;

const MAX_PLANES = 1_000_000;

/** The part of a description that is about each of its images. There are none unless it is OME-XML. */
export function omeImages(description: string): string[] {
  return description.endsWith("OME>") ? description.split(/(?=<(?:\w+:)?Pixels\b)/).slice(1) : [];
}

export function firstPageOf(image: string): number {
  return Number(elements(image, "TiffData")[0]?.IFD ?? 0);
}

/** Undefined unless all the image's planes are in one file. */
export function omeArrangement(image: string, page: PageShape): Arrangement | undefined {
  const [pixels] = elements(image, "Pixels");
  const order = /^XY([ZCT]{3})$/.exec(pixels?.DimensionOrder ?? "")?.[1];
  const files = new Set(elements(image, "UUID").map((uuid) => uuid.FileName));
  const [planes, , height, width, samples] = page;
  if (!pixels || !order || files.size > 1) return undefined;
  if (Number(pixels.SizeX) !== width || Number(pixels.SizeY) !== height) return undefined;

  const stack = [...order]
    .reverse()
    .map((letter): Axis => [letter, Number(pixels[`Size${letter}`]) / (letter === "C" ? planes * samples : 1)]);
  const lengths = stack.map(([, length]) => length);
  if (!lengths.every((length) => Number.isInteger(length) && length > 0) || sizeOf(lengths) > MAX_PLANES)
    return undefined;
  const pageOrder = pageOrderOf(elements(image, "TiffData"), stack);
  return pageOrder && { ...arrange(stack, page), pageOrder };
}

/** Each TiffData element places a run of pages. Undefined unless every plane gets exactly one. */
function pageOrderOf(runs: Attributes[], stack: Axis[]): number[] | undefined {
  const lengths = stack.map(([, length]) => length);
  const strides = stridesOf(lengths, 1);
  const pages = new Array<number>(sizeOf(lengths)).fill(-1);
  for (const run of runs.length > 0 ? runs : [{}]) {
    const first = stack.reduce(
      (sum, [letter], axis) => sum + Number(run[`First${letter}`] ?? 0) * (strides[axis] as number),
      0,
    );
    const count = Number(run.PlaneCount ?? run.NumPlanes ?? (run.IFD === undefined ? pages.length - first : 1));
    for (let plane = 0; plane < count; plane++) {
      if (pages[first + plane] !== -1) return undefined;
      pages[first + plane] = Number(run.IFD ?? 0) + plane;
    }
  }
  return pages.every((page) => Number.isInteger(page) && page >= 0) ? pages : undefined;
}

/** Only a few numeric attributes are needed, from XML that programs write, so no XML parser is loaded. */
function elements(xml: string, name: string): Attributes[] {
  return Array.from(xml.matchAll(new RegExp(`<(?:\\w+:)?${name}\\b([^<>]*)>`, "g")), ([, attributes = ""]) =>
    Object.fromEntries(Array.from(attributes.matchAll(/\s(\w+)=["']([^"']*)/g), ([, key, value]) => [key, value])),
  );
}
