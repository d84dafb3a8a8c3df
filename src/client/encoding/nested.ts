import { bufferNamesOf, type Form, primitiveOf } from "../../model/awkward.ts";
import { type DataType, isRecordType } from "../../model/dtype.ts";
import { invalid } from "../../model/errors.ts";
import type { AwkwardStructure, RaggedStructure } from "../../model/structure.ts";
import { bytesOf, type TypedArray, typeOfTypedArray } from "../../model/typed-arrays.ts";
import { encodeArray } from "./array-encode.ts";

/** Lists of any lengths, nested to one depth. The innermost may be typed arrays. */
export type RaggedInput = TypedArray | readonly (number | bigint | boolean | RaggedInput)[];

/** What Python's `awkward.to_buffers` gives. */
export interface AwkwardInput extends AwkwardStructure {
  buffers: Readonly<Record<string, TypedArray>>;
}

const isList = (item: unknown): item is RaggedInput => Array.isArray(item) || ArrayBuffer.isView(item);

export async function encodeAwkward({ form, buffers }: Pick<AwkwardInput, "form" | "buffers">, others = {}) {
  const members = bufferNamesOf(form).map((name) => {
    const buffer = buffers[name];
    if (!buffer) throw invalid(`The form needs a buffer named ${name}.`);
    return [name, bytesOf(buffer)];
  });
  const { zipSync } = await import("fflate");
  return zipSync({ ...Object.fromEntries(members), ...others }, { level: 0 });
}

export async function encodeRagged(rows: RaggedInput, declared?: DataType | string) {
  const { offsets, items, dtype: given } = flatten(rows);
  const { bytes, dtype } = encodeArray({ data: items, dtype: declared ?? given });
  if (isRecordType(dtype) || !"biuf".includes(dtype.kind) || dtype.endianness === "big") {
    throw invalid("A ragged array holds booleans, or little-endian integers or floats.");
  }
  const form = offsets.reduceRight<Form>(
    (content, _, axis) => ({ class: "ListOffsetArray", form_key: `node${axis}`, offsets: "i64", content }),
    { class: "NumpyArray", form_key: `node${offsets.length}`, primitive: primitiveOf(dtype) },
  );
  const buffers = {
    ...Object.fromEntries(offsets.map((each, axis) => [`node${axis}-offsets`, each])),
    [`node${offsets.length}-data`]: bytes,
  };
  const length = new Uint8Array(8);
  new DataView(length.buffer).setBigUint64(0, BigInt(rows.length));
  // Tiled reads the form as JSON text inside a JSON string.
  const zip = await encodeAwkward(
    { form, buffers },
    { length, form: new TextEncoder().encode(JSON.stringify(JSON.stringify(form))) },
  );
  const uneven = offsets.map(() => null);
  const [shape, chunks] = [
    [rows.length, ...uneven],
    [[rows.length], ...uneven],
  ];
  const structure: Omit<RaggedStructure, "dims"> = {
    data_type: dtype,
    shape,
    chunks,
    size: items.length,
    resizable: false,
  };
  return { zip, structure };
}

function flatten(rows: RaggedInput) {
  const offsets: BigInt64Array[] = [];
  let lists = [rows];
  for (;;) {
    const items = lists.flatMap((list): unknown[] => [...list]);
    if (!items.some(isList)) {
      const [first] = lists;
      const isOneType = ArrayBuffer.isView(first) && lists.every((list) => list.constructor === first.constructor);
      return { offsets, items: items as number[], dtype: isOneType ? typeOfTypedArray(first) : undefined };
    }
    if (!items.every(isList)) throw invalid("The lists of a ragged array must all be nested to the same depth.");
    offsets.push(offsetsOf(items));
    lists = items;
  }
}

function offsetsOf(lists: readonly RaggedInput[]): BigInt64Array {
  const offsets = new BigInt64Array(lists.length + 1);
  for (const [at, { length }] of lists.entries()) offsets[at + 1] = (offsets[at] as bigint) + BigInt(length);
  return offsets;
}
