import type { Adapter } from "beamtile/plugin";

export const npy: Adapter = {
  mediaType: "application/x-npy",
  extensions: [".npy"],
  recognises: ({ head }) => String.fromCharCode(...head.subarray(0, 6)) === "\x93NUMPY",
  open: async (input) => (await import("./npy.ts")).openNpy(input),
};

export const npz: Adapter = {
  mediaType: "application/x-npz",
  extensions: [".npz"],
  open: async (input) => (await import("./npz.ts")).openNpz(input),
};
