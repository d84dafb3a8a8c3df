import type { Adapter } from "beamtile/plugin";

/** A folder that holds one of these is an array or a group. */
export const ZARR_MARKERS = ["zarr.json", ".zarray", ".zgroup"] as const;

export const zarr: Adapter = {
  mediaType: "application/x-zarr",
  extensions: [".zarr"],
  open: async (input) => (await import("./open.ts")).openZarr(input),
};
