import type { Schema } from "apache-arrow";
import { notFound } from "../model/errors.ts";
import { arrowSchemaUri, type TableStructure } from "../model/structure.ts";
import type { ArrayNode, TableNode } from "./nodes.ts";
import { columnNamesOf } from "./tables.ts";

const columnArrays = new WeakMap<TableNode, Map<string, ArrayNode>>();

/** One column as an array, typed as NumPy would hold it. Finding the type may take a pass over the column, once. */
export async function columnAsArray(table: TableNode, name: string): Promise<ArrayNode> {
  const field = table.schema.fields.find((candidate) => candidate.name === name);
  if (!field) throw notFound(`The table has no column "${name}".`);
  const known = columnArrays.get(table) ?? new Map<string, ArrayNode>();
  const node = known.get(name) ?? (await (await import("./column-array.ts")).columnArray(table, field));
  columnArrays.set(table, known.set(name, node));
  return node;
}

export async function tableStructureOf({ schema, partitions }: TableNode): Promise<TableStructure> {
  const { RecordBatchStreamWriter } = await import("apache-arrow");
  const writer = new RecordBatchStreamWriter().reset(undefined, schema);
  writer.close();
  const index = pandasIndexOf(schema);
  return {
    arrow_schema: arrowSchemaUri(writer.toUint8Array(true)),
    npartitions: partitions.length,
    // Tiled's client refuses a table that lists a name starting with "_". It still gets that column, by the schema.
    columns: columnNamesOf(schema).filter((name) => !index.includes(name) && !name.startsWith("_")),
    resizable: false,
  };
}

/** The columns that pandas saved a data frame's index in. */
export function pandasIndexOf(schema: Schema): string[] {
  try {
    const levels: unknown[] = JSON.parse(schema.metadata.get("pandas") ?? "{}").index_columns ?? [];
    return levels.filter((level): level is string => schema.names.includes(level as string));
  } catch {
    return [];
  }
}
