import type { Adapter } from "beamtile/plugin";
import { looksLikeJournal, looksLikeLog, looksLikeRaw } from "./signatures.ts";

// Many other formats end in .raw, .log and .xml, so these are told by content, and the walker gives their keys.

export const isisRaw: Adapter = {
  mediaType: "application/x-isis-raw",
  recognises: ({ head }) => looksLikeRaw(head),
  open: async (input) => (await import("./open.ts")).openRaw(input),
};

/** Several files of one run. */
export const isisRun: Adapter = {
  mediaType: "multipart/related;type=application/x-isis-run",
  open: async (input) => (await import("./open.ts")).openRun(input),
};

export const isisLog: Adapter = {
  mediaType: "text/x-isis-log",
  refines: ["text/plain"],
  recognises: looksLikeLog,
  open: isisRun.open,
};

export const isisJournal: Adapter = {
  mediaType: "application/x-isis-journal+xml",
  recognises: looksLikeJournal,
  open: async (input) => (await import("./journal.ts")).openJournal(input),
};
