import { DataType, type Vector } from "apache-arrow";
import {
  type ArrayNode,
  type ContainerNode,
  columnNamesOf,
  decodeTextItem,
  dtypeString,
  float,
  integer,
  isRecordType,
  type Json,
  objectFrom,
  readArray,
  sizeOf,
  type TableNode,
  typedArrayOf,
  unreadable,
  wholeBox,
} from "beamtile/plugin";

type Cells = [key: string, value: Json][];

const BLOCK_BYTES = 1024 * 1024;

/** The values of each event, by key, from a stream's tables and arrays. */
export async function* rowsOf(stream: ContainerNode, keys: string[]): AsyncGenerator<Map<string, Json>> {
  const parts: AsyncGenerator<Cells>[] = [];
  for (const key of keys) {
    const member = await stream.get(key);
    if (member?.family === "table") parts.push(tableRows(member, key));
    else if (member?.family === "array") parts.push(arrayRows(member, key));
  }
  for (let count = 1; parts.length > 0; count++) {
    const row = new Map<string, Json>([["seq_num", count]]);
    for (const part of parts) {
      const { done, value } = await part.next();
      // While a run is written, an array can be a batch ahead of its table.
      if (done) return;
      for (const [key, cell] of value) row.set(key, cell);
    }
    yield row;
  }
}

/** A ragged array comes as a table whose one column has no name. */
async function* tableRows(table: TableNode, key: string): AsyncGenerator<Cells> {
  const names = columnNamesOf(table.schema);
  for (const partition of table.partitions.keys()) {
    for await (const batch of table.read(partition, names)) {
      const columns = names.map((name, at) => [name || key, batch.getChildAt(at) as Vector] as const);
      for (let row = 0; row < batch.numRows; row++) {
        yield columns.map(([name, column]) => [name, jsonOf(column.get(row), column.type)]);
      }
    }
  }
}

function jsonOf(cell: unknown, type: DataType): Json {
  if (cell == null) return null;
  if (typeof cell === "bigint") return integer(cell);
  if (typeof cell === "number") return DataType.isFloat(type) ? float(cell) : cell;
  if (typeof cell !== "object") return cell as Json;
  if (DataType.isStruct(type)) {
    return objectFrom(type.children.map((field) => [field.name, jsonOf(Reflect.get(cell, field.name), field.type)]));
  }
  return Array.from(cell as Iterable<unknown>, (item) => jsonOf(item, type.children?.[0]?.type ?? type));
}

async function* arrayRows(array: ArrayNode, key: string): AsyncGenerator<Cells> {
  const [rows = 0, ...rowShape] = array.shape;
  const size = sizeOf(rowShape);
  const rowsAtOnce = Math.ceil(BLOCK_BYTES / Math.max(1, size * array.dtype.itemsize));
  for (let start = 0; start < rows; start += rowsAtOnce) {
    const count = Math.min(rowsAtOnce, rows - start);
    const itemAt = itemsOf(await readArray(array, [{ start, count, step: 1 }, ...wholeBox(rowShape)]), array, key);
    let next = 0;
    const nested = (axis: number): Json =>
      axis === rowShape.length
        ? itemAt(next++)
        : Array.from({ length: rowShape[axis] as number }, () => nested(axis + 1));
    for (let row = 0; row < count; row++) yield [[key, nested(0)]];
  }
}

function itemsOf(bytes: Uint8Array, { dtype }: ArrayNode, key: string): (at: number) => Json {
  if (isRecordType(dtype) || !"biufSU".includes(dtype.kind)) {
    throw unreadable(`"${key}" holds items of the type ${dtypeString(dtype)}, which an event cannot hold.`);
  }
  const { kind, itemsize } = dtype;
  if ("SU".includes(kind)) return (at) => decodeTextItem(bytes.subarray(at * itemsize, (at + 1) * itemsize), dtype);
  const numbers = typedArrayOf(bytes, dtype);
  return (at) => {
    const item = numbers[at] as number | bigint;
    return typeof item === "bigint" ? integer(item) : kind === "f" ? float(item) : kind === "b" ? item !== 0 : item;
  };
}
