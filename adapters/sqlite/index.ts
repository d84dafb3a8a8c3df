import type { Adapter } from "beamtile/plugin";
import { startsWith } from "../decoding/bytes.ts";

export const sqlite: Adapter = {
  mediaType: "application/vnd.sqlite3",
  aliases: ["application/x-sqlite3"],
  extensions: [".sqlite", ".sqlite3", ".db", ".db3"],
  recognises: ({ head }) => startsWith(head, "SQLite format 3\0"),
  open: async (input) => (await import("./open.ts")).openSqlite(input),
};
