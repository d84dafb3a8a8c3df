import type { Adapter } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

export const orsoText: Adapter = {
  mediaType: "text/x-orso",
  extensions: [".ort"],
  gzip: true,
  refines: ["text/plain"],
  recognises: ({ head }) => /^\s*#\s*# ORSO reflectivity data file/.test(sampleText(head)),
  open: async (input) => (await import("./text.ts")).openOrsoText(input),
};

export const orsoBinary: Adapter = {
  mediaType: "application/x-orso",
  extensions: [".orb"],
  open: async (input) => (await import("./binary.ts")).openOrsoBinary(input),
};
