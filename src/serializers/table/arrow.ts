import {
  Data,
  DataType,
  type Dictionary,
  type Field,
  Message,
  RecordBatch,
  RecordBatchFileWriter,
  type Schema,
  Type,
  util,
} from "apache-arrow";
import { bytesOf } from "../../model/typed-arrays.ts";
import type { TableNode } from "../../plugin/index.ts";
import { MergedDictionary } from "./arrow-dictionary.ts";
import { batchesOf, joinedSchemaOf } from "./batches.ts";

export async function* write(node: TableNode): AsyncGenerator<Uint8Array> {
  const writer = new PieceWriter(joinedSchemaOf(node));
  for await (const batch of batchesOf(node)) yield* writer.add(batch);
  yield* writer.end();
}

/** Hands out each batch's own buffers, where the library's writer would queue them, and mends what pyarrow rejects. */
class PieceWriter extends RecordBatchFileWriter {
  private readonly pieces: Uint8Array[] = [];
  private readonly dictionaries = new Map<number, MergedDictionary>();

  constructor(private readonly schema: Schema) {
    super();
    // The library leaves out the schema message, which the format requires after the magic bytes.
    this._writeSchema(schema)._writeMessage(Message.from(schema));
  }

  add(batch: RecordBatch): Uint8Array[] {
    this._writeRecordBatch(new RecordBatch(this.schema, this.withChildren(batch.data, this.schema.fields)));
    return this.pieces.splice(0);
  }

  end(): Uint8Array[] {
    this._writeFooter(this.schema);
    return this.pieces.splice(0);
  }

  protected override _write(chunk: ArrayBufferView): this {
    if (chunk.byteLength > 0) this.pieces.push(bytesOf(chunk));
    this._position += chunk.byteLength;
    return this;
  }

  /** `prepare` has written them. */
  protected override _writeDictionaries(): this {
    return this;
  }

  private prepare(data: Data, type: DataType): Data {
    if (DataType.isDictionary(type)) return this.dictionaryOf(type).recode(data);
    if (type.typeId === Type.Null) return new Nulls(type, 0, data.length, data.length);
    if (type.typeId === Type.Utf8View || type.typeId === Type.BinaryView) return withoutOffset(data);
    return type.children?.length ? this.withChildren(data, type.children) : data;
  }

  private withChildren<Parent extends DataType>(data: Data<Parent>, fields: readonly Field[]): Data<Parent> {
    const children = fields.map((field, index) => this.prepare(data.children[index] as Data, field.type));
    return data.clone(data.type, data.offset, data.length, data.nullCount, undefined, children);
  }

  private dictionaryOf(type: Dictionary): MergedDictionary {
    const emit = (values: Data, isDelta: boolean) =>
      void this._writeDictionaryBatch(this.prepare(values, type.dictionary), type.id, isDelta);
    const dictionary = this.dictionaries.get(type.id) ?? new MergedDictionary(type, emit);
    this.dictionaries.set(type.id, dictionary);
    return dictionary;
  }
}

/** The library's writer slices the items of lists, and its own slice of nulls would count none of them as null. */
class Nulls extends Data {
  override slice(_offset: number, length: number): Data {
    return new Nulls(this.type, 0, length, length);
  }
}

/** The library's writer applies the offset of a sliced view column twice. */
function withoutOffset(data: Data): Data {
  const { offset, length, nullCount } = data;
  const validity = nullCount > 0 ? util.truncateBitmap(offset, length, data.nullBitmap) : data.nullBitmap;
  return data.clone(data.type, 0, length, nullCount, [data.valueOffsets, data.values, validity, data.typeIds]);
}
