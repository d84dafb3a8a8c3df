import type { Data, RecordBatch } from "apache-arrow";
import { isBeamtileError } from "../../model/errors.ts";
import { type ArrayNode, columnAsArray, columnNamesOf, type TableNode, table } from "../../plugin/index.ts";
import { attempt, type Visit, walk } from "../container/walk.ts";
import { dropRowLabels } from "../table/row-labels.ts";

/** A table's columns as arrays, like the members of a container. */
export async function* columnsOf(node: TableNode): ReturnType<Visit["members"]> {
  for (const name of columnNamesOf(dropRowLabels(node).schema)) {
    yield [name, await attempt(async () => walk(await arrayOf(node, name)))];
  }
}

async function arrayOf(node: TableNode, name: string): Promise<ArrayNode> {
  try {
    return await columnAsArray(node, name);
  } catch (error) {
    if (!isBeamtileError(error) || error.code !== "unreadable") throw error;
    return columnAsArray(await asText(node, name), name);
  }
}

/** A column that no array type holds, such as records or ragged lists, spelt as it is in CSV. */
async function asText(node: TableNode, name: string): Promise<TableNode> {
  const { columnCells } = await import("../table/cells.ts");
  const spell = async (batch: RecordBatch) => {
    const { text } = columnCells(batch.data.children[0] as Data);
    return table([[name, Array.from({ length: batch.numRows }, (_, row) => text(row) ?? "")]]);
  };
  return {
    ...(await table([[name, [""]]])),
    partitions: node.partitions,
    async *read(partition) {
      for await (const batch of node.read(partition, [name])) {
        if (batch.numRows > 0) yield* (await spell(batch)).read(0, [name]);
      }
    },
  };
}
