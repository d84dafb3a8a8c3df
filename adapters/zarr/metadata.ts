import {
  type DataType,
  isJsonObject,
  type Json,
  type JsonObject,
  numberOf,
  recordType,
  scalarType,
  unreadable,
} from "beamtile/plugin";
import { isShape } from "../decoding/shape.ts";
import { storedTypeOf } from "../npy/descr.ts";

export interface Codec {
  name: string;
  configuration: JsonObject;
}

/** An array's metadata, in one form for both versions of the format. */
export interface ArrayDescription {
  shape: number[];
  /** Of the files, so of the shards if there are any. */
  chunkShape: number[];
  /** Undefined for strings of any length. */
  dtype: DataType | undefined;
  fill: Json;
  /** In the order in which they were applied when writing. */
  codecs: Codec[];
  dims: Json | undefined;
  keyOf(index: number[]): string;
}

export const damagedMetadata = (part: string) => unreadable(`The Zarr array's metadata has no valid ${part}.`);

export function describeV2(document: JsonObject): ArrayDescription {
  const { dtype, filters, compressor } = document;
  const grid = gridOf(document.shape, document.chunks);
  const reversed = grid.shape.map((_, axis) => axis).reverse();
  const stored = [...(Array.isArray(filters) ? filters : []), compressor].filter(isJsonObject);
  const type = dtype === "|O" ? undefined : storedTypeOf(dtype);
  if (type && type.itemsize !== type.dtype.itemsize) throw unreadable("Zarr records with padding are not supported.");
  return {
    ...grid,
    dtype: type?.dtype,
    fill: document.fill_value ?? null,
    codecs: [
      ...(document.order === "F" ? [{ name: "transpose", configuration: { order: reversed } }] : []),
      ...stored.map(({ id, ...configuration }) => ({ name: String(id), configuration })),
    ],
    dims: undefined,
    keyOf: chunkKeys("v2", document.dimension_separator),
  };
}

export function describeV3(document: JsonObject): ArrayDescription {
  const grid = namedPart(document.chunk_grid, "chunk_grid");
  const keys = namedPart(document.chunk_key_encoding, "chunk_key_encoding");
  const transformers = document.storage_transformers;
  if (grid.name !== "regular") throw unreadable(`The Zarr chunk grid "${grid.name}" is not supported.`);
  if (Array.isArray(transformers) && transformers.length > 0)
    throw unreadable("Zarr storage transformers are not supported.");
  return {
    ...gridOf(document.shape, grid.configuration.chunk_shape),
    dtype: dataTypeOf(document.data_type),
    fill: document.fill_value ?? null,
    codecs: codecsOf(document.codecs),
    dims: document.dimension_names,
    keyOf: chunkKeys(keys.name, keys.configuration.separator),
  };
}

export function codecsOf(list: Json | undefined): Codec[] {
  if (!Array.isArray(list)) throw damagedMetadata("list of codecs");
  return list
    .map((codec) => namedPart(codec, "codec"))
    .map((codec) => ({ ...codec, name: codec.name.replace(/^numcodecs\./, "") }));
}

function namedPart(part: Json | undefined, what: string): Codec {
  if (typeof part === "string") return { name: part, configuration: {} };
  if (!isJsonObject(part) || typeof part.name !== "string") throw damagedMetadata(what);
  return { name: part.name, configuration: isJsonObject(part.configuration) ? part.configuration : {} };
}

function gridOf(shape: Json | undefined, chunks: Json | undefined): { shape: number[]; chunkShape: number[] } {
  if (!isShape(shape)) throw damagedMetadata("shape");
  const fits = isShape(chunks) && chunks.length === shape.length;
  if (!fits || (chunks.includes(0) && !shape.includes(0))) throw damagedMetadata("chunk shape");
  return { shape, chunkShape: chunks.map((length) => Math.max(1, length)) };
}

function chunkKeys(encoding: string, given: Json | undefined): ArrayDescription["keyOf"] {
  const separator = given ?? (encoding === "v2" ? "." : "/");
  if (separator !== "." && separator !== "/") throw damagedMetadata("separator for chunk keys");
  if (encoding === "v2") return (index) => index.join(separator) || "0";
  if (encoding === "default") return (index) => ["c", ...index].join(separator);
  throw unreadable(`The Zarr chunk key encoding "${encoding}" is not supported.`);
}

const KINDS_BY_SIZED_NAME = new Map([
  ["fixed_length_utf32", "U"],
  ["null_terminated_bytes", "S"],
  ["raw_bytes", "V"],
]);

/** A number's type, as Zarr v3 or NumPy spells it. */
export function numberType(name: string): DataType {
  const [, kind, bits] = /^(int|uint|float|complex)(\d+)$/.exec(name) ?? [];
  return scalarType(kind ? `${kind[0]}${Number(bits) / 8}` : name === "bool" ? "b1" : name);
}

/** The types of the specification, and the extensions that zarr-python writes. */
function dataTypeOf(part: Json | undefined): DataType | undefined {
  const { name, configuration } = namedPart(part, "data_type");
  if (name === "string" || name === "variable_length_bytes" || name === "bytes") return undefined;
  const kind = KINDS_BY_SIZED_NAME.get(name);
  if (kind) return scalarType(`${kind}${Number(numberOf(configuration.length_bytes)) / (kind === "U" ? 4 : 1)}`);
  if (name === "numpy.datetime64" || name === "numpy.timedelta64") {
    const { unit, scale_factor: scale = 1 } = configuration;
    const units = unit === "generic" ? "" : `[${scale === 1 ? "" : scale}${unit}]`;
    return scalarType(`${name === "numpy.datetime64" ? "M" : "m"}8${units}`);
  }
  if ((name === "structured" || name === "struct") && Array.isArray(configuration.fields)) {
    return recordType(configuration.fields.map(recordField));
  }
  return numberType(name);
}

function recordField(field: Json) {
  const [name, type] = isJsonObject(field) ? [field.name, field.data_type] : Array.isArray(field) ? field : [];
  const dtype = dataTypeOf(type);
  if (typeof name !== "string" || !dtype) throw damagedMetadata("record field");
  return { name, dtype, shape: null };
}
