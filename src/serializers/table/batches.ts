import type { RecordBatch } from "apache-arrow";
import type { TableNode } from "../../plugin/index.ts";

export const columnNames = (node: TableNode) => node.schema.fields.map((field) => field.name);

/** The batches of every partition in turn, but for those without rows. */
export async function* batchesOf(node: TableNode, columns = columnNames(node)): AsyncGenerator<RecordBatch> {
  for (const partition of node.partitions.keys()) {
    for await (const batch of node.read(partition, columns)) if (batch.numRows > 0) yield batch;
  }
}
