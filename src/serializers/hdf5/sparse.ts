import { array, columnAsArray, container, readArray, type SparseNode } from "../../plugin/index.ts";
import { write as writeTree } from "./tree.ts";

/** The datasets `data` and `coords`, which has a row for each axis. */
export async function* write({ entries, structure, metadata }: SparseNode): AsyncGenerator<Uint8Array> {
  const data = await columnAsArray(entries, "data");
  const rows: Uint8Array[] = [];
  for (const axis of structure.shape.keys()) rows.push(await readArray(await columnAsArray(entries, `dim${axis}`)));
  const dtype = { ...structure.coord_data_type, endianness: "little" as const };
  const coords = array(new Uint8Array(Buffer.concat(rows)), { dtype, shape: [rows.length, ...data.shape] });
  yield* writeTree(container({ data, coords }, { metadata }));
}
