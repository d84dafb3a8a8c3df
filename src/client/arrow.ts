import type { Table } from "apache-arrow";

// Arrow is most of a bundle's weight, so it loads with the first table. Named imports let a bundler drop the rest.

export async function decodeTable(bytes: Uint8Array): Promise<Table> {
  const { tableFromIPC } = await import("apache-arrow");
  const table = tableFromIPC(bytes);
  // Tiled passes tables through pandas, which adds its row labels as a column that the structure does not list.
  const { names } = table.schema;
  return names.at(-1) === "__index_level_0__" ? table.selectAt([...names.keys()].slice(0, -1)) : table;
}
