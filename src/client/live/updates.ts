import type { Table } from "apache-arrow";
import type { DataType } from "../../model/dtype.ts";
import { ARROW_MEDIA_TYPE, type Spec, type StructureFamily } from "../../model/structure.ts";
import { type ArrayData, decodeArray } from "../encoding/array-decode.ts";
import { decodeTable } from "../encoding/arrow.ts";
import { type Metadata, withPlainNumbers } from "../encoding/plain-json.ts";
import { ProtocolError } from "../errors.ts";
import { RAW_MEDIA_TYPE } from "../nodes/array-fetch.ts";

/** The first frame of a stream. */
export interface Schema {
  type: string;
  data_type?: DataType;
}

interface Payload {
  mimetype: string;
  payload: Uint8Array;
  /** The payload decoded, if it is raw items. */
  array?: ArrayData;
  /** The payload decoded, if it is Arrow. */
  table?: Table;
}

interface Child {
  key: string;
  specs: Spec[];
  metadata: Metadata;
}

/** A change to a node, with the protocol's field names. */
export type Update = { sequence: number; timestamp: string } & (
  | ({ type: "container-child-created"; structure_family: StructureFamily } & Child)
  | ({ type: "container-child-metadata-updated" } & Child)
  | { type: "container-child-data-updated" | "container-child-deleted"; key: string }
  | ({ type: "array-data" | "ragged-data"; shape: number[]; offset: number[] | null; block: number[] | null } & Payload)
  | { type: "data-updated" }
  | { type: "array-ref"; shape: number[]; patch: { offset: number[]; shape: number[] } | null }
  | ({ type: "table-data"; partition: number | null; append: boolean } & Payload)
);

export async function decodeFrame<Message>(frame: Uint8Array): Promise<Message> {
  const { decode } = await import("@msgpack/msgpack");
  try {
    return withPlainNumbers(decode(frame, { useBigInt64: true })) as Message;
  } catch (cause) {
    throw new ProtocolError("A frame of the stream is not MessagePack.", { cause });
  }
}

export async function decodeUpdate(frame: Uint8Array, { data_type }: Schema): Promise<Update> {
  const update = await decodeFrame<Update>(frame);
  if (!("payload" in update)) return update;
  if (update.mimetype === ARROW_MEDIA_TYPE) return { ...update, table: await decodeTable(update.payload) };
  if (update.type !== "array-data" || update.mimetype !== RAW_MEDIA_TYPE || !data_type) return update;
  return { ...update, array: decodeArray(update.payload, data_type, update.shape) };
}
