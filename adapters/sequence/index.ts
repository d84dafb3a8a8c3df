import type { Adapter } from "beamtile/plugin";
import { jpeg } from "../jpeg/index.ts";
import { npy } from "../npy/index.ts";
import { png } from "../png/index.ts";
import { tiff } from "../tiff/index.ts";

/** The formats whose numbered files make stacks. */
export const FRAME_FORMATS: readonly Adapter[] = [tiff, jpeg, png, npy];

export function sequenceMediaType(format: Adapter): string {
  return `multipart/related;type=${format.mediaType}`;
}

export const sequences = FRAME_FORMATS.map(
  (format): Adapter => ({
    mediaType: sequenceMediaType(format),
    open: async (input) => (await import("./open.ts")).openSequence(input, format),
  }),
);
