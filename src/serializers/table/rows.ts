import type { TableNode } from "../../plugin/index.ts";
import type { Cells, Render } from "../text/cells.ts";
import { renderInPieces } from "../text/pieces.ts";
import { batchesOf } from "./batches.ts";
import { batchCells } from "./cells.ts";

/** The text of every row. `rendererOf` gets the columns of each batch. */
export async function* renderRows(node: TableNode, rendererOf: (columns: Cells[]) => Render): AsyncGenerator<string> {
  for await (const batch of batchesOf(node)) yield* renderInPieces(batch.numRows, rendererOf(batchCells(batch)));
}
