import { Field, Float64, Int32, makeVector, RecordBatchStreamWriter, Schema, Table, tableToIPC } from "apache-arrow";
import { scalarType } from "../../src/model/dtype.ts";
import { arrowSchemaUri } from "../../src/model/structure.ts";

export const RAW = "application/octet-stream";
export const ARROW = "application/vnd.apache.arrow.file";

export const sending = (method, body, type = "application/json") => ({
  method,
  body: type === "application/json" ? JSON.stringify(body) : body,
  headers: { "content-type": type },
});

export function nodeOf(id, family, structure, source = {}) {
  return { id, structure_family: family, data_sources: [{ structure_family: family, structure, ...source }] };
}

/** An array of float64 with these blocks. */
export function arrayNode(id, chunks) {
  const shape = chunks.map((lengths) => lengths.reduce((sum, length) => sum + length, 0));
  return nodeOf(id, "array", { data_type: scalarType("f8"), chunks, shape });
}

/** An appendable table with the columns `writer` and `n`. */
export function tableNode(id) {
  const schema = new Schema([new Field("writer", new Int32(), true), new Field("n", new Float64(), true)]);
  const stream = new RecordBatchStreamWriter().reset(undefined, schema);
  stream.close();
  const structure = { arrow_schema: arrowSchemaUri(stream.toUint8Array(true)), npartitions: 1, columns: schema.names };
  return nodeOf(id, "table", structure, { mimetype: "application/x-tiled-sql-table" });
}

export function rowOf(writer, n) {
  return tableToIPC(
    new Table({ writer: makeVector(Int32Array.of(writer)), n: makeVector(Float64Array.of(n)) }),
    "file",
  );
}

export const filled = (length, value) => new Float64Array(length).fill(value);
export const counting = (length) => Array.from({ length }, (_, n) => n);

export const create = (server, node) => server.json("metadata/", sending("POST", node));
export const append = (server, key, writer, n) =>
  server.json(`table/partition/${key}?partition=0`, sending("PATCH", rowOf(writer, n), ARROW));
export const overwrite = (server, key, values) => server.json(`array/full/${key}`, sending("PUT", values, RAW));

export function patch(server, key, offset, values) {
  return server.json(
    `array/full/${key}?offset=${offset}&shape=${values.length}&extend=true`,
    sending("PATCH", values, RAW),
  );
}

export async function valuesOf(server, key) {
  const reply = await server.request(`array/full/${key}`);
  if (!reply.ok) throw new Error(await reply.text());
  return new Float64Array(await reply.arrayBuffer());
}
