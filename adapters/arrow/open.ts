import type { AdapterInput, TableNode } from "beamtile/plugin";
import { ipcTable } from "./table.ts";
import { openTableFiles } from "./table-files.ts";

export function openArrow(input: AdapterInput): Promise<TableNode> {
  return openTableFiles(input, "Arrow", ipcTable);
}
