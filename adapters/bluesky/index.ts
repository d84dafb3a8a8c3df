import type { Adapter } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

const NAMED_START = /^[\s[]*(?:\[\s*"start"\s*,|\{\s*"(?:name|type)"\s*:\s*"start"\s*,\s*"doc(?:ument)?"\s*:)\s*\{/;
const SORTED_KEYS = /^[\s[]*\{\s*"doc(?:ument)?"\s*:\s*\{/;

export const bluesky: Adapter = {
  mediaType: "application/x-bluesky-documents",
  extensions: [".json", ".jsonl", ".ndjson", ".json-seq"],
  gzip: true,
  refines: ["text/plain"],
  recognises({ head }) {
    const text = sampleText(head).replace("\x1e", "");
    return NAMED_START.test(text) || SORTED_KEYS.test(text);
  },
  open: async (input) => (await import("./open.ts")).openDocuments(input),
};
