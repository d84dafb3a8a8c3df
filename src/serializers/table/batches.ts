import { DataType, Dictionary, type Field, Int32, type RecordBatch, Schema } from "apache-arrow";
import { columnNamesOf, type TableNode } from "../../plugin/index.ts";

/** The batches of every partition in turn, but for those without rows. */
export async function* batchesOf(node: TableNode, columns = columnNamesOf(node.schema)): AsyncGenerator<RecordBatch> {
  for (const partition of node.partitions.keys()) {
    for await (const batch of node.read(partition, columns)) if (batch.numRows > 0) yield batch;
  }
}

/** The schema of all partitions as one table. */
export function joinedSchemaOf({ schema, partitions }: TableNode): Schema {
  return partitions.length > 1 ? new Schema(schema.fields.map(widenIndices), schema.metadata) : schema;
}

/** Partitions may each bring their own categories, which together overflow narrow indices. */
function widenIndices(field: Field): Field {
  const { type } = field;
  if (!DataType.isDictionary(type) || type.indices.bitWidth >= 32) return field;
  return field.clone({ type: new Dictionary(type.dictionary, new Int32(), type.id, type.isOrdered) });
}
