import type { Adapter } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

export const xdi: Adapter = {
  mediaType: "text/x-xdi",
  aliases: ["application/x-xdi"],
  extensions: [".xdi"],
  gzip: true,
  refines: ["text/plain"],
  recognises: ({ head }) => /^\s*# ?XDI\/\d/.test(sampleText(head)),
  open: async (input) => (await import("./open.ts")).openXdi(input),
};
