import type { Adapter } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

export const ibexScan: Adapter = {
  mediaType: "text/x-ibex-scan",
  gzip: true,
  refines: ["text/plain"],
  recognises({ head }) {
    const text = sampleText(head);
    const hasUid = /^uid:\s[\da-f]{8}-[\da-f-]{27}\s*$/m.test(text);
    return hasUid && /^\s*\w+:\s/.test(text) && /^(?:scan_id|plan_type|versions):\s/m.test(text);
  },
  open: async (input) => (await import("./scan.ts")).openScan(input),
};

export const ibexFit: Adapter = {
  mediaType: "text/x-ibex-fit",
  gzip: true,
  refines: ["text/plain"],
  recognises: ({ head }) => /^\s*\[\[Model\]\]/.test(sampleText(head)),
  open: async (input) => (await import("./fit.ts")).openFit(input),
};
