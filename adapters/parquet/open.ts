import {
  type AdapterInput,
  BLOCK_BYTES,
  columnNamesOf,
  type OpenFile,
  type TableNode,
  unreadable,
} from "beamtile/plugin";
import type { ParquetFile } from "parquet-wasm/node";
import type { ByteSource } from "../arrow/layout.ts";
import { readLayout } from "../arrow/layout.ts";
import { ipcTable } from "../arrow/table.ts";
import { openTableFiles } from "../arrow/table-files.ts";
import { bufferOf } from "../decoding/bytes.ts";
import { Reader } from "./reader.ts";

const MAX_BATCH_ROWS = 65_536;

interface RowGroup {
  rows: number;
  /** Before compression, but after encoding. */
  bytes: number;
}

export function openParquet(input: AdapterInput): Promise<TableNode> {
  return openTableFiles(input, "Parquet", parquetTable);
}

/** A partition for each row group. */
async function parquetTable(file: OpenFile): Promise<TableNode> {
  checkMagic(file);
  const reader = new Reader(file);
  const { parquet } = await reader.open();
  const schemaMessage = inMemory(parquet.schema().intoIPCStream());
  const { schema } = ipcTable(schemaMessage);
  const storedNames = columnNamesOf(readLayout(schemaMessage).schema);
  const names = columnNamesOf(schema);
  const groups = rowGroupsOf(parquet);
  return {
    family: "table",
    schema,
    partitions: groups.length > 0 ? groups.map((group) => group.rows) : [0],
    async *read(partition, columns) {
      const group = groups[partition];
      if (!group?.rows) return;
      const rowBytes = Math.max(8 * columns.length, group.bytes / group.rows);
      const batchSize = Math.min(MAX_BATCH_ROWS, Math.ceil(BLOCK_BYTES / rowBytes));
      const wanted = columns.map((name) => storedNames[names.indexOf(name)] as string);
      let rows = 0;
      for await (const message of reader.batches(partition, wanted, batchSize)) {
        // The decoder gives columns in the file's order, and with "a" it gives "a.b" too.
        const decoded = ipcTable(inMemory(message));
        rows += decoded.partitions[0] ?? 0;
        yield* decoded.read(0, columns);
      }
      if (rows !== group.rows) throw new Error(`row group ${partition} holds ${rows} of its ${group.rows} rows.`);
    },
  };
}

function checkMagic(file: OpenFile): void {
  const [head, tail] = [0, file.size - 4].map((at) => (file.size < 12 ? "" : bufferOf(file.read(at, 4)).toString()));
  if (head === "PARE") throw unreadable("The Parquet file is encrypted.");
  if (head !== "PAR1") throw unreadable("This is not a Parquet file: it does not start with PAR1.");
  if (tail !== "PAR1") throw unreadable("The Parquet file has no footer: it is cut short, or still being written.");
}

function rowGroupsOf(parquet: ParquetFile): RowGroup[] {
  const metadata = parquet.metadata();
  const groups = metadata.rowGroups().map((group) => {
    const sizes = { rows: group.numRows(), bytes: group.totalByteSize() };
    group.free();
    return sizes;
  });
  metadata.free();
  return groups;
}

function inMemory(bytes: Uint8Array): ByteSource {
  return { size: bytes.length, read: (position, length) => bytes.subarray(position, position + length) };
}
