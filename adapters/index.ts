import type { Adapter } from "beamtile/plugin";
import { columns, csv, tsv } from "./columns/index.ts";
import { hdf4 } from "./hdf4.ts";
import { hdf5 } from "./hdf5/index.ts";

/** Each entry names a format and loads its reader on first use, which keeps start-up short. */
export const adapters: Adapter[] = [hdf4, hdf5, columns, csv, tsv];
