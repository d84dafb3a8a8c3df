import type { Adapter } from "beamtile/plugin";
import { isHdf5 } from "./signature.ts";

export const hdf5: Adapter = {
  mediaType: "application/x-hdf5",
  aliases: ["application/x-hdf", "application/x-nexus"],
  extensions: [
    ...[".h5", ".hdf5", ".hdf", ".he5", ".hd5", ".cxi"],
    ...[".nxs", ".nx5", ".nx", ".nexus", ".nxspe", ".nxs_v2", ".nx.hdf", ".nxs.h5", ".nxs.pbr"],
  ],
  recognises: ({ path }) => isHdf5(path),
  open: async (input) => (await import("../nexus/open.ts")).openNexus(input),
};
