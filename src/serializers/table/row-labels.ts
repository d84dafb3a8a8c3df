import { isUnnamedIndex } from "../../model/structure.ts";
import { columnNamesOf, type TableNode } from "../../plugin/index.ts";

/** The table without the column in which pandas saves an index that has no name. */
export function dropRowLabels(node: TableNode): TableNode {
  const names = columnNamesOf(node.schema);
  const kept = [...names.keys()].filter((at) => !isUnnamedIndex(names[at] as string));
  return kept.length === names.length ? node : Object.create(node, { schema: { value: node.schema.selectAt(kept) } });
}
