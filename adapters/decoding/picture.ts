import {
  type ArrayNode,
  type Awaitable,
  contiguousLayout,
  copyBox,
  type JsonObject,
  type OpenFile,
  type ScalarType,
  sizeOf,
  unreadable,
} from "beamtile/plugin";
import { decodeOnce } from "./cache.ts";
import { checkDecodedSize, MAX_IMAGE_BYTES } from "./limits.ts";

export interface Picture {
  height: number;
  width: number;
  channels: number;
  dtype: ScalarType;
  metadata?: JsonObject;
  /** All the pixels, in C order. */
  decode(): Awaitable<Uint8Array>;
}

/** An image that can only be decoded whole. One channel makes a 2-D array. */
export function pictureNode(
  { version }: OpenFile,
  { height, width, channels, dtype, metadata, decode }: Picture,
): ArrayNode {
  const shape = channels === 1 ? [height, width] : [height, width, channels];
  if (shape.includes(0)) throw unreadable("The image has a width or height of zero.");
  checkDecodedSize(`The image of ${width} by ${height} pixels`, sizeOf(shape) * dtype.itemsize, MAX_IMAGE_BYTES);
  const load = async () => ({ bytes: await decode(), ...contiguousLayout(shape, dtype.itemsize) });
  const read: ArrayNode["read"] = async (box, out) =>
    copyBox(await decodeOnce(version, load), box, dtype.itemsize, out);
  return { family: "array", dtype, shape, metadata, read };
}
