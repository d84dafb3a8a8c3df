import type { Adapter } from "beamtile/plugin";

export function hasJpegSignature(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(0, 3)) === "\xff\xd8\xff";
}

export const jpeg: Adapter = {
  mediaType: "image/jpeg",
  extensions: [".jpg", ".jpeg"],
  recognises: ({ head }) => hasJpegSignature(head),
  open: async (input) => (await import("./open.ts")).openJpeg(input),
};
