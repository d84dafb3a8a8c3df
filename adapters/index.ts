import type { Adapter } from "beamtile/plugin";
import { columns, csv, tsv } from "./columns/index.ts";
import { hdf4 } from "./hdf4.ts";
import { hdf5 } from "./hdf5/index.ts";
import { jpegAdapter } from "./jpeg/index.ts";
import { npyAdapter, npzAdapter } from "./npy/index.ts";
import { orsoBinary, orsoText } from "./orso/index.ts";
import { pngAdapter } from "./png/index.ts";
import { spec } from "./spec/index.ts";
import { tiffAdapter } from "./tiff/index.ts";
import { xdi } from "./xdi/index.ts";

/** Each entry names a format and loads its reader on first use, which keeps start-up short. */
export const adapters: Adapter[] = [
  hdf4,
  hdf5,
  columns,
  csv,
  tsv,
  npyAdapter,
  npzAdapter,
  tiffAdapter,
  pngAdapter,
  jpegAdapter,
  orsoBinary,
  orsoText,
  spec,
  xdi,
];
