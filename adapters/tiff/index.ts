import type { Adapter } from "beamtile/plugin";

export function hasTiffSignature(head: Uint8Array): boolean {
  return ["II*\0", "II+\0", "MM\0*", "MM\0+"].includes(String.fromCharCode(...head.subarray(0, 4)));
}

export const tiff: Adapter = {
  mediaType: "image/tiff",
  extensions: [".tif", ".tiff", ".btf", ".tf8"],
  recognises: ({ head }) => hasTiffSignature(head),
  open: async (input) => (await import("./open.ts")).openTiff(input),
};
