import {
  type DataType,
  dtypeString,
  fieldSize,
  isRecordType,
  type RecordType,
  type ScalarType,
  sizeOf,
} from "../../model/dtype.ts";
import { copyStrided } from "../../model/strided.ts";
import { decodeTextItem } from "../../model/text.ts";
import { hasTypedArray, typedArrayOf } from "../../model/typed-arrays.ts";
import { type ArrayNode, readBlocks } from "../../plugin/index.ts";
import { notAcceptable } from "../refusal.ts";
import { asJson, booleanText, type Cells, float32Text, float64Text, joined, type Render } from "../text/cells.ts";
import { renderInPieces } from "../text/pieces.ts";
import { dateTimeText, durationText, NOT_A_TIME, parseTimeUnits } from "../text/times.ts";

/** An array without items passes any limit on size, yet its text has a pair of brackets for each empty row. */
const MAX_EMPTY_ROWS = 1_000_000;

/** The text of every item in C order, each followed by what `after` gives for the count of items so far. */
export async function* renderItems(
  node: ArrayNode,
  rendererOf: (bytes: Uint8Array) => Render,
  after: (count: number) => string,
): AsyncGenerator<string> {
  let count = 0;
  for await (const { box, bytes } of readBlocks(node)) {
    const render = rendererOf(bytes);
    yield* renderInPieces(sizeOf(box.map((range) => range.count)), (index) => render(index) + after(++count));
  }
}

/** For an array without items, the axes before the first empty one. */
export function shapeOfEmptyRows(shape: readonly number[]): number[] {
  const rows = shape.slice(0, shape.indexOf(0));
  if (sizeOf(rows) <= MAX_EMPTY_ROWS) return rows;
  throw notAcceptable(`An array of shape [${shape.join(", ")}] has more than ${MAX_EMPTY_ROWS} empty rows.`);
}

export function arrayCells(bytes: Uint8Array, dtype: DataType): Cells {
  if (isRecordType(dtype)) {
    const fields = fieldCells(bytes, dtype).map(asJson);
    return { kind: "json", text: (index) => `[${fields.map((field) => field(index)).join(",")}]` };
  }
  const item = (index: number) => bytes.subarray(index * dtype.itemsize, (index + 1) * dtype.itemsize);
  if (dtype.kind === "S" || dtype.kind === "U") {
    return { kind: "text", text: (index) => decodeTextItem(item(index), dtype) };
  }
  if (dtype.kind === "V") return { kind: "text", text: (index) => Buffer.from(item(index)).toString("hex") };
  if (hasTypedArray(dtype)) return numberCells(bytes, dtype);
  throw notAcceptable(`Items of type ${dtypeString(dtype)} cannot be written as text. Ask for NPY or raw bytes.`);
}

/** The cells of each field of some records. */
export function fieldCells(bytes: Uint8Array, dtype: RecordType): Cells[] {
  const count = bytes.length / dtype.itemsize;
  let offset = 0;
  return dtype.fields.map((field) => {
    const size = fieldSize(field);
    const packed = { bytes: new Uint8Array(count * size), offset: 0, strides: [size] };
    copyStrided({ bytes, offset, strides: [dtype.itemsize] }, packed, [count], size);
    offset += size;
    const cells = arrayCells(packed.bytes, field.dtype);
    return field.shape?.length ? { kind: "json", text: asNestedLists(asJson(cells), field.shape) } : cells;
  });
}

/** Groups items into JSON lists of `shape`. */
export function asNestedLists(item: Render, shape: readonly number[]): Render {
  return shape.reduceRight<Render>(
    (inner, length) => (index) => `[${joined(inner, index * length, (index + 1) * length)}]`,
    item,
  );
}

function numberCells(bytes: Uint8Array, dtype: ScalarType): Cells {
  const values = typedArrayOf(bytes, dtype);
  const floatText = values instanceof Float32Array ? float32Text : float64Text;
  const float = (index: number) => floatText(values[index] as number);
  switch (dtype.kind) {
    case "b":
      return { kind: "boolean", text: (index) => booleanText(values[index]) };
    case "f":
      return { kind: "float", text: float };
    case "c":
      return { kind: "text", text: (index) => `(${float(2 * index)}${float(2 * index + 1).replace(/^\b/, "+")}j)` };
    case "m":
    case "M": {
      const { multiple, unit } = parseTimeUnits(dtype.dt_units);
      const spell = dtype.kind === "M" ? dateTimeText : durationText;
      return {
        kind: dtype.kind === "M" ? "time" : "text",
        text: (index) => (values[index] === NOT_A_TIME ? null : spell((values[index] as bigint) * multiple, unit)),
      };
    }
    default:
      return { kind: "exact", text: (index) => `${values[index]}` };
  }
}
