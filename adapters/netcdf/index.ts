import type { Adapter } from "beamtile/plugin";
import { isClassic } from "./signature.ts";

export const netcdf: Adapter = {
  mediaType: "application/x-netcdf",
  aliases: ["application/netcdf", "application/x-netcdf4"],
  extensions: [".nc", ".nc3", ".nc4", ".netcdf"],
  recognises: ({ head }) => isClassic(head),
  open: async (input) => (await import("./open.ts")).openNetcdf(input),
};
