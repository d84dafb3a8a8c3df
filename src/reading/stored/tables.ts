import { type RecordBatch, RecordBatchReader } from "apache-arrow";
import { BLOCK_BYTES } from "../../model/box.ts";
import { sizeOf } from "../../model/dtype.ts";
import { unreadable } from "../../model/errors.ts";
import type { SparseStructure, TableStructure } from "../../model/structure.ts";
import { type OpenFile, ParquetReader, type SparseNode, type TableNode } from "../../plugin/index.ts";
import { conformBatch } from "../arrow/build-column.ts";
import { decodeSchema, sparseSchema } from "../arrow/schemas.ts";
import type { StoredVersion } from "../target.ts";
import { EMPTY_PARTITION, type StoredState, sparseFile, tableFile } from "./layout.ts";
import type { Snapshot } from "./snapshot.ts";

/** After this many bytes an Arrow file is an Arrow stream, which can be read a piece at a time. */
export const MAGIC_BYTES = 8;

export function storedTable(
  snapshot: Snapshot,
  structure: TableStructure,
  { partitions = [], schema: adopted }: StoredState,
  appends: StoredVersion["appends"],
): TableNode {
  const schema = decodeSchema(adopted ?? structure.arrow_schema);
  const decoded = new Map<number, RecordBatch[]>();
  async function* batchesOf(partition: number, columns: string[]) {
    const { files, isParquet } = partitions[partition] ?? EMPTY_PARTITION;
    for (let number = 0; number < files; number++) {
      const name = tableFile(partition, number, isParquet);
      const file = snapshot.open(name) ?? missing(name);
      yield* isParquet ? parquetBatchesIn(file, columns) : batchesIn(file);
    }
    const own = appends.filter((append) => append.partition === partition);
    if (!decoded.has(partition))
      decoded.set(
        partition,
        own.flatMap(({ rows }) => storedBatches(Buffer.from(rows, "base64"))),
      );
    yield* decoded.get(partition) ?? [];
  }
  return {
    family: "table",
    schema,
    partitions: partitions.map(({ rows }) => rows),
    async *read(partition, columns) {
      const chosen = schema.selectAt(columns.map((name) => schema.names.indexOf(name)));
      for await (const batch of batchesOf(partition, columns)) yield conformBatch(batch, chosen);
    },
  };
}

export function storedSparse(snapshot: Snapshot, structure: SparseStructure): SparseNode {
  const schema = sparseSchema(structure);
  const entries: TableNode = {
    family: "table",
    schema,
    partitions: Array.from({ length: sizeOf(structure.chunks.map((lengths) => lengths.length)) }, () => null),
    *read(block, columns) {
      const file = snapshot.open(sparseFile(block));
      const chosen = schema.selectAt(columns.map((name) => schema.names.indexOf(name)));
      for (const batch of file ? batchesIn(file) : []) yield conformBatch(batch, chosen);
    },
  };
  return { family: "sparse", structure, entries };
}

/** The batches of a file that we wrote. */
export function storedBatches(file: Uint8Array): RecordBatch[] {
  return [...RecordBatchReader.from(new Uint8Array(file.subarray(MAGIC_BYTES)))].filter(({ numRows }) => numRows > 0);
}

function* batchesIn(file: OpenFile): Generator<RecordBatch> {
  function* pieces() {
    for (let at = MAGIC_BYTES; at < file.size; at += BLOCK_BYTES)
      yield file.read(at, Math.min(BLOCK_BYTES, file.size - at));
  }
  try {
    for (const batch of RecordBatchReader.from(pieces())) if (batch.numRows > 0) yield batch;
  } finally {
    file.close();
  }
}

async function* parquetBatchesIn(file: OpenFile, columns: string[]): AsyncGenerator<RecordBatch> {
  try {
    const reader = new ParquetReader(file);
    for (const group of await reader.rowGroups()) {
      for await (const stream of reader.batches(group, columns)) yield* RecordBatchReader.from(stream);
    }
  } finally {
    file.close();
  }
}

function missing(name: string): never {
  throw unreadable(`The table's file ${name} is missing from the storage folder.`);
}
