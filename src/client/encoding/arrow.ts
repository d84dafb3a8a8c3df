import type { Table } from "apache-arrow";
import { invalid, messageOf } from "../../model/errors.ts";
import { arrowSchemaUri, type TableStructure } from "../../model/structure.ts";
import type { TypedArray } from "../../model/typed-arrays.ts";
import { ProtocolError } from "../errors.ts";

export type Columns = Record<string, TypedArray | readonly (number | bigint | boolean | string | Date | null)[]>;

export type TableInput = Table | Columns;

// Arrow is most of a bundle's weight, so it loads with the first table. Named imports let a bundler drop the rest.

export async function decodeTable(bytes: Uint8Array): Promise<Table> {
  const { tableFromIPC } = await import("apache-arrow");
  try {
    return tableFromIPC(bytes);
  } catch (cause) {
    throw new ProtocolError(`The reply cannot be read as Arrow: ${messageOf(cause)}`, { cause });
  }
}

export async function encodeTable(table: Table): Promise<Uint8Array> {
  const { tableToIPC } = await import("apache-arrow");
  return tableToIPC(table, "file");
}

export async function tableStructure(table: Table): Promise<TableStructure> {
  const { tableToIPC } = await import("apache-arrow");
  const arrow_schema = arrowSchemaUri(tableToIPC(table.slice(0, 0), "stream"));
  return { arrow_schema, npartitions: 1, columns: table.schema.fields.map((field) => field.name), resizable: false };
}

function isTable(input: TableInput): input is Table {
  return "getChild" in input && typeof input.getChild === "function";
}

export async function tableOf(columns: TableInput): Promise<Table> {
  if (isTable(columns)) return columns;
  const { makeVector, Table, Utf8, vectorFromArray } = await import("apache-arrow");
  if (new Set(Object.values(columns).map((values) => values.length)).size !== 1) {
    throw invalid("A table needs one or more columns, all of the same length.");
  }
  const vectors = Object.entries(columns).map(([name, values]) => {
    if (ArrayBuffer.isView(values)) return [name, makeVector(values as Float64Array)];
    const types = new Set(values.filter((value) => value !== null).map((value) => typeof value));
    if (types.size > 1) throw invalid(`The column "${name}" mixes values of the types ${[...types].join(" and ")}.`);
    // Arrow would make text a dictionary, which cannot be appended to.
    return [name, types.has("string") ? vectorFromArray(values, new Utf8()) : vectorFromArray(values)];
  });
  return new Table(Object.fromEntries(vectors));
}
