import { type DataType, isRecordType, scalarType } from "../../model/dtype.ts";
import { invalid } from "../../model/errors.ts";
import type { SparseStructure } from "../../model/structure.ts";
import { type TypedArray, typedArrayOf } from "../../model/typed-arrays.ts";
import { encodeArray } from "./array-encode.ts";
import { encodeTable, tableOf } from "./arrow.ts";

type Numbers = TypedArray | readonly (number | bigint)[];

export interface SparseInput {
  shape: readonly number[];
  /** For each axis, the index of every stored item. */
  coords: readonly Numbers[];
  data: Numbers;
  dtype?: DataType | string;
}

const COORDINATE = scalarType("<i8");

export async function encodeSparse({ shape, coords, data, dtype: declared }: SparseInput) {
  if (coords.length !== shape.length || coords.some(({ length }) => length !== data.length)) {
    throw invalid(`The coords must be ${shape.length} lists, each as long as the data.`);
  }
  const { bytes, dtype } = encodeArray({ data, dtype: declared });
  if (isRecordType(dtype) || !"iuf".includes(dtype.kind)) throw invalid("The data must be integers or floats.");
  const columns = coords.map((indices, axis) => [
    `dim${axis}`,
    typedArrayOf(encodeArray(indices, COORDINATE).bytes, COORDINATE),
  ]);
  const arrow = await encodeTable(await tableOf({ ...Object.fromEntries(columns), data: typedArrayOf(bytes, dtype) }));
  const structure: Omit<SparseStructure, "dims"> = {
    layout: "COO",
    shape: [...shape],
    chunks: shape.map((length) => [length]),
    data_type: dtype,
    coord_data_type: COORDINATE,
    resizable: false,
  };
  return { arrow, structure };
}
