import type { Json } from "../model/json.ts";

export type { CustomQuery, FieldEncoding, Query } from "../model/query.ts";

/** Counts nodes by something that follows from one of their metadata values. */
export interface FacetRule {
  /** A metadata path, such as `run.start_time`. */
  key: string;
  /** What to count a node with this value under. Undefined counts it with those that lack the key. */
  group(value: Json): Json | undefined;
}
