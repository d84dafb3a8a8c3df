import * as arrow from "apache-arrow";
import {
  type ArrayNode,
  BLOCK_BYTES,
  copyBox,
  decodeTextItem,
  fieldSize,
  isRecordType,
  readArray,
  type ScalarType,
  type TableNode,
  typedArrayOf,
  wholeBox,
} from "beamtile/plugin";

const PARTITION_BYTES = 16 * BLOCK_BYTES;

interface Column {
  dtype: ScalarType;
  offset: number;
}

/** A PyTables table as a table. Undefined if a column is not one plain number or text per row: records hold those. */
export function tableOfRecords(records: ArrayNode): TableNode | undefined {
  const columns = plainColumns(records);
  if (!columns) return undefined;
  const rowSize = records.dtype.itemsize;
  const rowCount = records.shape[0] as number;
  const [perBatch, perPartition] = [Math.ceil(BLOCK_BYTES / rowSize), Math.ceil(PARTITION_BYTES / rowSize)];

  function batchOf(rows: Uint8Array, names: string[]): arrow.RecordBatch {
    const children = names.map((name) => columnData(rows, rowSize, columns?.get(name) as Column));
    const fields = children.map(({ type }, index) => new arrow.Field(names[index] as string, type, true));
    const data = arrow.makeData({ type: new arrow.Struct(fields), length: rows.length / rowSize, children });
    return new arrow.RecordBatch(new arrow.Schema(fields), data);
  }

  return {
    family: "table",
    metadata: records.metadata,
    schema: batchOf(new Uint8Array(), [...columns.keys()]).schema,
    partitions: Array.from({ length: Math.max(1, Math.ceil(rowCount / perPartition)) }, (_, partition) =>
      Math.min(perPartition, rowCount - partition * perPartition),
    ),
    async *read(partition, names) {
      const end = Math.min(rowCount, (partition + 1) * perPartition);
      for (let start = partition * perPartition; start < end; start += perBatch) {
        yield batchOf(await readArray(records, [{ start, count: Math.min(perBatch, end - start), step: 1 }]), names);
      }
    },
  };
}

function plainColumns({ dtype: row, shape }: ArrayNode): Map<string, Column> | undefined {
  if (!isRecordType(row) || shape.length !== 1) return undefined;
  const columns = new Map<string, Column>();
  let offset = 0;
  for (const field of row.fields) {
    const { name, dtype } = field;
    if (field.shape || isRecordType(dtype) || !/^([iuS]\d+|f[48])$/.test(dtype.kind + dtype.itemsize)) return undefined;
    columns.set(name, { dtype, offset });
    offset += fieldSize(field);
  }
  return columns;
}

function columnData(rows: Uint8Array, rowSize: number, { dtype, offset }: Column): arrow.Data {
  const count = rows.length / rowSize;
  if (dtype.kind === "S") {
    const builder = arrow.makeBuilder({ type: new arrow.Utf8() });
    for (let at = offset; at < rows.length; at += rowSize) {
      builder.append(decodeTextItem(rows.subarray(at, at + dtype.itemsize), dtype));
    }
    return builder.finish().flush();
  }
  const cells = new Uint8Array(count * dtype.itemsize);
  copyBox({ bytes: rows, offset, strides: [rowSize] }, wholeBox([count]), dtype.itemsize, cells);
  return arrow.makeVector(typedArrayOf(cells, dtype) as Float64Array).data[0] as arrow.Data;
}
