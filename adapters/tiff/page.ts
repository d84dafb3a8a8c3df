import { dtypeString, type ScalarType, scalarType, sizeOf, unreadable } from "beamtile/plugin";
import { packedRowBytes } from "../decoding/bytes.ts";
import type { Directory } from "./directory.ts";

export const UNCOMPRESSED = 1;
export const JPEG = 7;

/** Planes of separate samples, depth, height, width, and interleaved samples. */
export type PageShape = [planes: number, depth: number, height: number, width: number, samples: number];

/** One image of a file. Strips and tiles are both called segments. */
export interface Page {
  directory: Directory;
  dtype: ScalarType;
  bits: number;
  shape: PageShape;
  segmentShape: PageShape;
  compression: number;
  predictor: number;
  /** True if the bits of each stored byte run from low to high. */
  reversedBits: boolean;
  offsets: number[];
  byteCounts: number[];
}

const KINDS_BY_SAMPLE_FORMAT: Record<number, string> = { 1: "u", 2: "i", 3: "f", 4: "u", 6: "c" };

export function pageShapeOf(directory: Directory): PageShape {
  const samples = directory.number("SamplesPerPixel", 1);
  const separate = directory.number("PlanarConfiguration", 1) === 2;
  return [
    separate ? samples : 1,
    directory.number("ImageDepth", 1),
    directory.number("ImageLength", 0),
    directory.number("ImageWidth", 0),
    separate ? 1 : samples,
  ];
}

/** Pages with the same signature can be stacked. */
export function signatureOf(directory: Directory): string {
  const type = [directory.number("BitsPerSample", 1), directory.number("SampleFormat", 1)];
  return `${pageShapeOf(directory)} ${type} ${directory.number("PhotometricInterpretation", 1)}`;
}

/** Reads where a page's pixels are, and checks that the file holds them all. */
export function readPage(directory: Directory): Page {
  const shape = pageShapeOf(directory);
  const [, , height, width, samples] = shape;
  const tiled = directory.field("TileWidth") !== undefined;
  const segmentShape: PageShape = tiled
    ? [
        1,
        directory.number("TileDepth", 1),
        directory.number("TileLength", 0),
        directory.number("TileWidth", 0),
        samples,
      ]
    : [1, 1, Math.min(height, directory.number("RowsPerStrip", height) || height), width, samples];
  if (![...shape, ...segmentShape].every((length) => Number.isSafeInteger(length) && length > 0)) {
    throw unreadable("A TIFF page has no pixels: its width, height or tile size is missing or zero.");
  }
  const page: Page = {
    directory,
    ...sampleTypeOf(directory),
    shape,
    segmentShape,
    compression: directory.number("Compression", UNCOMPRESSED),
    predictor: directory.number("Predictor", 1),
    reversedBits: directory.number("FillOrder", 1) === 2,
    offsets: directory.numbers("TileOffsets") ?? directory.numbers("StripOffsets") ?? [],
    byteCounts: directory.numbers("TileByteCounts") ?? directory.numbers("StripByteCounts") ?? [],
  };
  checkSegments(page);
  return page;
}

function sampleTypeOf(directory: Directory): { dtype: ScalarType; bits: number } {
  const depths = directory.numbers("BitsPerSample")?.slice(0, directory.number("SamplesPerPixel", 1)) ?? [];
  const [bits = 1] = depths;
  const format = directory.number("SampleFormat", 1);
  const kind = KINDS_BY_SAMPLE_FORMAT[format];
  if (depths.every((depth) => depth === bits)) {
    if (kind === "u" && bits === 1) return { dtype: scalarType("b1"), bits };
    if (kind === "u" && bits > 1 && bits < 32) {
      return { dtype: scalarType(bits <= 8 ? "u1" : bits <= 16 ? "u2" : "u4"), bits };
    }
    const name = `${kind}${bits / 8}`;
    if (/^([ui][1248]|f[248]|c8|c16)$/.test(name)) return { dtype: scalarType(name), bits };
  }
  throw unreadable(`TIFF samples of ${depths.join(", ")} bits in sample format ${format} are not supported.`);
}

export function segmentGridOf(page: Page): number[] {
  return page.shape.map((length, axis) => Math.ceil(length / (page.segmentShape[axis] as number)));
}

/** The rows stored for a segment, and their length. A plane's last strip may be short, but a tile is always whole. */
export function segmentRows(page: Page, segment: number): { rows: number; samples: number; bytes: number } {
  const [, depth, height, width, interleaved] = page.segmentShape;
  const top = (segment % Math.ceil(page.shape[2] / height)) * height;
  const rows = page.directory.field("TileWidth") ? depth * height : Math.min(height, page.shape[2] - top);
  const samples = width * interleaved;
  return { rows, samples, bytes: rows * packedRowBytes(samples, page.bits) };
}

function checkSegments(page: Page): void {
  const { offsets, byteCounts, compression } = page;
  const needed = sizeOf(segmentGridOf(page));
  if (offsets.length < needed || (compression !== UNCOMPRESSED && byteCounts.length < needed)) {
    const image = `${page.shape[3]} by ${page.shape[2]} ${dtypeString(page.dtype)}`;
    throw unreadable(`A TIFF page of ${image} lacks some of its ${needed} strips or tiles.`);
  }
  let end = 0;
  for (let segment = 0; segment < needed; segment++) {
    // Detectors write wrong byte counts, or none. Without compression the true ones are known.
    if (compression === UNCOMPRESSED) byteCounts[segment] = offsets[segment] ? segmentRows(page, segment).bytes : 0;
    if (byteCounts[segment]) end = Math.max(end, (offsets[segment] as number) + (byteCounts[segment] as number));
  }
  if (end === 0) throw unreadable("A TIFF page has no pixels yet. The file may still be being written.");
  const { size } = page.directory.tiff.file;
  if (end > size) throw unreadable(`The TIFF file is cut short: it has ${size} of at least ${end} bytes.`);
}

export function pageBytes(page: Page): number {
  return sizeOf(page.shape) * page.dtype.itemsize;
}

/** Where the page starts, if it lies in the file as one plain C-order array. */
export function plainOffsetOf(page: Page): number | undefined {
  const { offsets, byteCounts, shape, segmentShape } = page;
  const plain = page.compression === UNCOMPRESSED && page.predictor === 1 && !page.reversedBits;
  if (!plain || page.bits !== 8 * page.dtype.itemsize || segmentShape[3] !== shape[3]) return undefined;
  const start = offsets[0] as number;
  let end = start;
  for (let segment = 0, count = sizeOf(segmentGridOf(page)); segment < count; segment++) {
    if (offsets[segment] !== end) return undefined;
    end += byteCounts[segment] as number;
  }
  return segmentShape[1] === 1 && end - start === pageBytes(page) ? start : undefined;
}
