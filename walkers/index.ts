import type { Walker } from "beamtile/plugin";
import { fileWalker } from "./file.ts";

/** In the order in which they get a folder. */
export const walkers: Record<string, Walker> = { file: fileWalker };
