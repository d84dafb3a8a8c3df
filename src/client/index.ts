export { type DataType, dtypeString } from "../model/dtype.ts";
export { BeamtileError } from "../model/errors.ts";
export type { Query } from "../model/query.ts";
export type { RowCondition } from "../model/row-selection.ts";
export type { ArrayStructure, Asset, Spec, StructureFamily, TableStructure } from "../model/structure.ts";
export { ArrayNode, type ArrayPart, type Reduction } from "./array.ts";
export type { ArrayData, Items, RecordItem } from "./array-decode.ts";
export { type AnyNode, Client, type ClientOptions, connect, fromUri } from "./client.ts";
export { Container } from "./container.ts";
export type { Tokens } from "./credentials.ts";
export type { Download, Progress, ReadOptions } from "./download.ts";
export {
  AccessError,
  ClientError,
  ConflictError,
  ConnectionError,
  HttpError,
  NotFoundError,
  ProtocolError,
  UnsupportedError,
} from "./errors.ts";
export { BytesNode, NestedNode, SparseNode } from "./other-nodes.ts";
export type { Metadata, PlainJson } from "./plain-json.ts";
export { AccessTags, AnyOf, Family, FullText, Key, KeyLike, KeyLookup, KeysFilter, Specs } from "./queries.ts";
export type { Facet, Facets } from "./selection.ts";
export { TableNode, type TablePart } from "./table.ts";
export type { Path } from "./urls.ts";
export { View } from "./view.ts";
export type { About, DataSource, Provider } from "./wire.ts";
