import type { Adapter } from "beamtile/plugin";
import { startsWith } from "../decoding/bytes.ts";

export const arrow: Adapter = {
  mediaType: "application/vnd.apache.arrow.file",
  aliases: ["application/vnd.apache.arrow.stream"],
  extensions: [".arrow", ".arrows", ".feather", ".ipc"],
  recognises: ({ head }) => startsWith(head, "ARROW1\0\0") || startsWith(head, "FEA1"),
  open: async (input) => (await import("./open.ts")).openArrow(input),
};
