import type { Adapter } from "beamtile/plugin";

/** Each entry names a format and loads its reader on first use, which keeps start-up short. */
export const adapters: Adapter[] = [];
