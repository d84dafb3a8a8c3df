export { type DataType, dtypeString } from "../model/dtype.ts";
export { BeamtileError } from "../model/errors.ts";
export { float } from "../model/json.ts";
export type { Query } from "../model/query.ts";
export type { RowCondition } from "../model/row-selection.ts";
export type { ArrayStructure, Asset, Spec, StructureFamily, TableStructure } from "../model/structure.ts";
export type { AnalysisParameters, AnalysisResult } from "./analysis.ts";
export { ArrayNode, type ArrayPart, type Reduction } from "./array.ts";
export type { ArrayData, Items, RecordItem } from "./array-decode.ts";
export type { ArrayInput } from "./array-encode.ts";
export type { TableInput } from "./arrow.ts";
export type { ApiKey, Principal } from "./auth.ts";
export { type AnyNode, Client, type ClientOptions, connect, fromUri } from "./client.ts";
export { Container } from "./container.ts";
export type { CreateOptions, Description } from "./create.ts";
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
export type { PatchOperation } from "./node.ts";
export { BytesNode, NestedNode, SparseNode } from "./other-nodes.ts";
export type { Metadata, PlainJson } from "./plain-json.ts";
export { AccessTags, AnyOf, Family, FullText, Key, KeyLike, KeyLookup, KeysFilter, Specs } from "./queries.ts";
export type { Facet, Facets } from "./selection.ts";
export type { SubscribeOptions, Subscription } from "./subscription.ts";
export { TableNode, type TablePart } from "./table.ts";
export type { Update } from "./updates.ts";
export type { Path } from "./urls.ts";
export { verifyWebhook } from "./verify-webhook.ts";
export { View } from "./view.ts";
export type { Delivery, EventType, Webhook, WebhookEvent } from "./webhooks.ts";
export type {
  About,
  AnalysisDescription,
  DataSource,
  IndexedFile,
  IndexingStatus,
  Provider,
  Revision,
} from "./wire.ts";
