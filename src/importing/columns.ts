import { type Data, DataType, makeBuilder, type RecordBatch, type Schema } from "apache-arrow";
import { unreadable } from "../model/errors.ts";
import { batchOf } from "../reading/arrow/build-column.ts";

/** Rows from a database or a text file, which have coarser types than the table had. */
export function batchOfRows(schema: Schema, rows: unknown[][]): RecordBatch {
  const columns = schema.fields.map(({ name, type }, at): Data => {
    const builder = makeBuilder({ type, nullValues: [null] });
    for (const row of rows) builder.append(cellOf(type, row[at], name));
    return builder.finish().flush();
  });
  return batchOf(schema, columns, rows.length);
}

function cellOf(type: DataType, value: unknown, column: string): unknown {
  if (value === null || value === undefined) return null;
  if (DataType.isUtf8(type) || DataType.isLargeUtf8(type)) return String(value);
  if (DataType.isBool(type)) return Boolean(Number(value));
  if (DataType.isFloat(type)) return Number(value);
  if (DataType.isInt(type)) {
    const whole = BigInt(value as bigint);
    if (BigInt[type.isSigned ? "asIntN" : "asUintN"](type.bitWidth, whole) !== whole) {
      throw unreadable(`The column "${column}" holds ${whole}, which does not fit its type, ${type}.`);
    }
    return type.bitWidth === 64 ? whole : Number(whole);
  }
  if (DataType.isDecimal(type)) return decimalOf(String(value), type.scale, type.bitWidth);
  const [item] = type.children ?? [];
  if (item && Array.isArray(value)) return value.map((each) => cellOf(item.type, each, column));
  throw unreadable(`The column "${column}" has the type ${type}, which cannot be imported from this storage.`);
}

function decimalOf(text: string, scale: number, bits: number): Uint32Array {
  const [whole = "", fraction = ""] = text.split(".");
  const scaled = BigInt(whole + fraction.padEnd(scale, "0"));
  return Uint32Array.from({ length: bits / 32 }, (_, word) => Number(BigInt.asUintN(32, scaled >> BigInt(32 * word))));
}
