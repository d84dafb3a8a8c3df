import { contiguousLayout, copyStrided, messageOf, narrowLayout, type ScalarType, unreadable } from "beamtile/plugin";
import { packedRowBytes, swapWords, unpackBits } from "../decoding/bytes.ts";
import { inflate } from "../decoding/compression.ts";

// Decoded here because PNG libraries either turn every image into 8-bit RGBA or inflate without a limit.

export interface PngHeader {
  width: number;
  height: number;
  channels: number;
  dtype: ScalarType;
  bits: number;
  indexed: boolean;
  interlaced: boolean;
}

type Pass = [top: number, left: number, rowStep: number, columnStep: number];

const WHOLE: Pass[] = [[0, 0, 1, 1]];
const ADAM7: Pass[] = [
  [0, 0, 8, 8],
  [0, 4, 8, 8],
  [4, 0, 8, 4],
  [0, 2, 4, 4],
  [2, 0, 4, 2],
  [0, 1, 2, 2],
  [1, 0, 2, 1],
];
const [NONE, SUB, UP, AVERAGE, PAETH] = [0, 1, 2, 3, 4];

export function decodePixels(header: PngHeader, compressed: Uint8Array): Uint8Array {
  try {
    return decodePasses(header, compressed);
  } catch (error) {
    throw unreadable(`The PNG file's pixels are damaged: ${messageOf(error)}.`, error);
  }
}

function decodePasses(header: PngHeader, compressed: Uint8Array): Uint8Array {
  const { width, height, channels, bits } = header;
  const passes = (header.interlaced ? ADAM7 : WHOLE)
    .map(([top, left, rowStep, columnStep]) => {
      const rows = { start: top, count: Math.ceil((height - top) / rowStep), step: rowStep };
      const columns = { start: left, count: Math.ceil((width - left) / columnStep), step: columnStep };
      return { rows, columns, size: rows.count * (1 + packedRowBytes(columns.count * channels, bits)) };
    })
    .filter(({ rows, columns }) => rows.count > 0 && columns.count > 0);
  const total = passes.reduce((sum, pass) => sum + pass.size, 0);
  let filtered = inflate(compressed, total, 2 * total);
  if (filtered.length < total) throw new Error(`there are ${filtered.length} of ${total} bytes`);
  if (!header.interlaced) return decodePass(header, filtered.subarray(0, total), height, width);

  const pixelBytes = channels * header.dtype.itemsize;
  const out = new Uint8Array(height * width * pixelBytes);
  for (const { rows, columns, size } of passes) {
    const shape = [rows.count, columns.count];
    const bytes = decodePass(header, filtered.subarray(0, size), rows.count, columns.count);
    const place = narrowLayout(contiguousLayout([height, width], pixelBytes), [rows, columns]);
    copyStrided({ bytes, ...contiguousLayout(shape, pixelBytes) }, { bytes: out, ...place }, shape, pixelBytes);
    filtered = filtered.subarray(size);
  }
  return out;
}

function decodePass({ channels, bits, indexed }: PngHeader, filtered: Uint8Array, rows: number, columns: number) {
  const packed = unfilter(filtered, filtered.length / rows - 1, packedRowBytes(channels, bits));
  if (bits >= 8) {
    swapWords(packed, bits / 8);
    return packed;
  }
  const values = unpackBits(packed, rows, columns, bits);
  // As in Pillow, greys of 2 or 4 bits are spread over 0 to 255.
  return indexed || bits === 1 ? values : values.map((value) => (value * 255) / (2 ** bits - 1));
}

/** Moves each row over the filter bytes before it, and adds back what its filter predicted. */
function unfilter(data: Uint8Array, rowBytes: number, pixelBytes: number): Uint8Array {
  let above: Uint8Array = new Uint8Array(rowBytes);
  let to = 0;
  for (let from = 0; from < data.length; from += rowBytes + 1, to += rowBytes) {
    const filter = data[from] as number;
    if (filter > PAETH) throw new Error(`a row has the unknown filter ${filter}`);
    const row = data.copyWithin(to, from + 1, from + 1 + rowBytes).subarray(to, to + rowBytes);
    for (let at = 0; filter !== NONE && at < rowBytes; at++) {
      const left = at < pixelBytes ? 0 : (row[at - pixelBytes] as number);
      const corner = at < pixelBytes ? 0 : (above[at - pixelBytes] as number);
      row[at] = (row[at] as number) + predict(filter, left, above[at] as number, corner);
    }
    above = row;
  }
  return data.subarray(0, to);
}

function predict(filter: number, left: number, up: number, corner: number): number {
  if (filter === SUB) return left;
  if (filter === UP) return up;
  if (filter === AVERAGE) return (left + up) >> 1;
  const fromLeft = Math.abs(up - corner);
  const fromUp = Math.abs(left - corner);
  const fromCorner = Math.abs(left + up - 2 * corner);
  if (fromLeft <= fromUp && fromLeft <= fromCorner) return left;
  return fromUp <= fromCorner ? up : corner;
}
