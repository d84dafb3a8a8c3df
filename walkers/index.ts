import type { Walker } from "beamtile/plugin";
import { blueskyWalker } from "./bluesky.ts";
import { fileWalker } from "./file.ts";
import { isisWalker } from "./isis.ts";
import { sequenceWalker } from "./sequence.ts";
import { zarrWalker } from "./zarr.ts";

/** In the order in which they get a folder. */
export const walkers: Record<string, Walker> = {
  zarr: zarrWalker,
  sequence: sequenceWalker,
  isis: isisWalker,
  bluesky: blueskyWalker,
  file: fileWalker,
};
