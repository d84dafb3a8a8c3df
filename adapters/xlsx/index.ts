import type { Adapter } from "beamtile/plugin";

/** The older and the binary formats are listed so that they are refused by name, or read if they are misnamed. */
export const xlsx: Adapter = {
  mediaType: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  aliases: ["application/vnd.ms-excel"],
  extensions: [".xlsx", ".xlsm", ".xls", ".xlsb"],
  open: async (input) => (await import("./open.ts")).openWorkbook(input),
};
