import { type Data, type DataType, makeData, RecordBatch, Schema, Struct, Vector } from "apache-arrow";
import type { RecordBatch as BatchHeader, DictionaryBatch } from "apache-arrow/ipc/metadata/message";
import { BLOCK_BYTES, type TableNode, unreadable } from "beamtile/plugin";
import { uniqueNames } from "../text/values.ts";
import { loadColumns } from "./columns.ts";
import { type ByteSource, type PlacedMessage, readLayout } from "./layout.ts";
import { typeWithoutViews, withoutViews } from "./views.ts";

// Clients make a request for each partition, so small batches are grouped.
const PARTITION_BYTES = 32 * 1024 * 1024;

interface BatchEntry extends PlacedMessage {
  rows: number;
  /** How many of the dictionary messages come before it. */
  dictionaryCount: number;
}

/** The table in an Arrow IPC file or stream. It reads a batch at a time, and of that only the columns asked for. */
export function ipcTable(source: ByteSource): TableNode {
  const { schema: stored, messages } = readLayout(source);
  const names = uniqueNames(stored.fields.map((field) => field.name ?? ""));
  const types = stored.fields.map((field) => field.type);
  const fields = stored.fields.map((field, at) => field.clone({ name: names[at], type: typeWithoutViews(field.type) }));
  const schema = new Schema(fields, stored.metadata);
  const dictionariesAfter = dictionaryLoader(source, stored, messages);
  const partitions = groupBatches(messages);
  return {
    family: "table",
    schema,
    partitions: partitions.map((batches) => batches.reduce((sum, batch) => sum + batch.rows, 0)),
    async *read(partition, columns) {
      const positions = columns.map((name) => names.indexOf(name));
      const chosen = schema.selectAt(positions);
      for (const { message, bodyOffset, rows, dictionaryCount } of partitions[partition] ?? []) {
        const dictionaries = await dictionariesAfter(dictionaryCount);
        const batch = {
          header: message.header() as BatchHeader,
          bodyOffset,
          version: message.version,
          types,
          dictionaries,
        };
        const loaded = await loadColumns(source, batch, positions);
        const children = loaded.map((data, at) => withoutViews(data, chosen.fields[at]?.type));
        yield* inBlocks(new RecordBatch(chosen, makeData({ type: new Struct(chosen.fields), length: rows, children })));
      }
    },
  };
}

function groupBatches(messages: PlacedMessage[]): BatchEntry[][] {
  const partitions: BatchEntry[][] = [[]];
  let [bytes, dictionaryCount] = [0, 0];
  for (const placed of messages) {
    if (placed.message.isDictionaryBatch()) dictionaryCount++;
    const rows = placed.message.isRecordBatch() ? placed.message.header().length : 0;
    if (rows <= 0) continue;
    if (bytes >= PARTITION_BYTES) {
      partitions.push([]);
      bytes = 0;
    }
    partitions.at(-1)?.push({ ...placed, rows, dictionaryCount });
    bytes += placed.message.bodyLength;
  }
  return partitions;
}

/** Gives the dictionaries in force after some number of dictionary messages, going on from the last call if it can. */
function dictionaryLoader(source: ByteSource, schema: Schema, messages: PlacedMessage[]) {
  const updates = messages.filter(({ message }) => message.isDictionaryBatch());
  let last = { count: 0, dictionaries: new Map<number, Vector>() };
  return async (count: number): Promise<Map<number, Vector>> => {
    const from = last.count <= count ? last : { count: 0, dictionaries: [] };
    const dictionaries = new Map(from.dictionaries);
    for (const { message, bodyOffset } of updates.slice(from.count, count)) {
      const { id, isDelta, data: header } = message.header() as DictionaryBatch;
      const type: DataType | undefined = schema.dictionaries.get(id);
      if (!type) throw unreadable(`The Arrow data has a dictionary, number ${id}, that belongs to no column.`);
      const batch = { header, bodyOffset, version: message.version, types: [type], dictionaries };
      const [values] = await loadColumns(source, batch, [0]);
      const earlier = (isDelta && dictionaries.get(id)?.data) || [];
      dictionaries.set(id, new Vector([...earlier, withoutViews(values as Data, typeWithoutViews(type))]));
    }
    last = { count, dictionaries };
    return dictionaries;
  };
}

function* inBlocks(batch: RecordBatch): Generator<RecordBatch> {
  const rows = Math.ceil(batch.numRows / Math.max(1, Math.round(batch.data.byteLength / BLOCK_BYTES)));
  if (rows === batch.numRows) yield batch;
  else
    for (let start = 0; start < batch.numRows; start += rows)
      yield batch.slice(start, Math.min(start + rows, batch.numRows));
}
