import { columnNamesOf, type TableNode } from "../../plugin/index.ts";
import { asJsonObjects } from "../text/cells.ts";
import { renderRows } from "./rows.ts";

/** RFC 7464: an object for each row, between a record separator and a line feed. */
export function write(node: TableNode): AsyncIterable<string> {
  return renderRows(node, (columns) => {
    const object = asJsonObjects(columnNamesOf(node.schema), columns);
    return (row) => `\x1e${object(row)}\n`;
  });
}
