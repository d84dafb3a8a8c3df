import type { Adapter } from "beamtile/plugin";

export function hasPngSignature(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(0, 8)) === "\x89PNG\r\n\x1a\n";
}

export const png: Adapter = {
  mediaType: "image/png",
  extensions: [".png"],
  recognises: ({ head }) => hasPngSignature(head),
  open: async (input) => (await import("./open.ts")).openPng(input),
};
