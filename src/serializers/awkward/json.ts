import type { AwkwardNode, RaggedNode } from "../../plugin/index.ts";
import { columnCells } from "../table/cells.ts";
import { asJson, joined } from "../text/cells.ts";
import { enclose } from "../text/pieces.ts";
import { layoutOf } from "./layout.ts";
import { inBatches } from "./table.ts";

/** Nested lists and objects. One item of a ragged array is a bare number. */
export function write(node: AwkwardNode | RaggedNode): AsyncIterable<string> {
  const isItem = node.family === "ragged" && node.structure.shape.length === 0;
  return isItem ? rowsOf(node) : enclose("[", rowsOf(node), "]");
}

async function* rowsOf(node: AwkwardNode | RaggedNode): AsyncGenerator<string> {
  let separator = "";
  for (const { data } of inBatches(layoutOf(node))) {
    yield separator + joined(asJson(columnCells(data)), 0, data.length);
    separator = ",";
  }
}
