import type { Adapter } from "beamtile/plugin";
import { startsWith } from "../decoding/bytes.ts";

export const parquet: Adapter = {
  mediaType: "application/x-parquet",
  aliases: ["application/vnd.apache.parquet"],
  extensions: [".parquet", ".parq", ".pq"],
  // The fifth byte starts a page's header, and tells the file from text that begins with these letters.
  recognises: ({ head }) => startsWith(head, "PAR1\x15"),
  open: async (input) => (await import("./open.ts")).openParquet(input),
};
