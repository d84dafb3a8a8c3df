import type { Json, JsonObject } from "./json.ts";
import type { StructureFamily } from "./structure.ts";

export type ComparisonOperator = "lt" | "le" | "gt" | "ge";

/** A condition on nodes. In conditions on metadata, `key` is a path with dots, such as `sample.name`. */
export type Query =
  | { type: "eq" | "noteq" | "contains"; key: string; value: Json }
  | { type: "comparison"; operator: ComparisonOperator; key: string; value: Json }
  | { type: "in" | "notin"; key: string; value: Json[] }
  | { type: "keypresent"; key: string; exists: boolean }
  | { type: "like"; key: string; pattern: string }
  | { type: "regex"; key: string; pattern: string; case_sensitive: boolean }
  | { type: "fulltext"; text: string }
  | { type: "lookup"; key: string }
  | { type: "keys_filter"; keys: string[] }
  | { type: "key_like"; key: string; before: boolean; after: boolean }
  | { type: "specs"; include: string[]; exclude: string[] }
  | { type: "structure_family"; value: StructureFamily }
  | { type: "access_tags_filter"; tags: string[] }
  | { type: "any"; queries: Query[] };

export type QueryType = Query["type"];

/** How a field travels in `filter[type][condition][field]`: plain text, `true` or `false`, or JSON. */
export type FieldEncoding = "text" | "flag" | "json" | "json-text" | "json-list" | "json-texts";

export const QUERY_FIELDS: Record<QueryType, Record<string, FieldEncoding>> = {
  fulltext: { text: "text" },
  lookup: { key: "text" },
  key_like: { key: "text", before: "flag", after: "flag" },
  keys_filter: { keys: "json-texts" },
  regex: { key: "text", pattern: "text", case_sensitive: "flag" },
  eq: { key: "text", value: "json" },
  noteq: { key: "text", value: "json" },
  comparison: { operator: "text", key: "text", value: "json" },
  contains: { key: "text", value: "json" },
  in: { key: "text", value: "json-list" },
  notin: { key: "text", value: "json-list" },
  keypresent: { key: "text", exists: "flag" },
  like: { key: "text", pattern: "json-text" },
  specs: { include: "json-texts", exclude: "json-texts" },
  access_tags_filter: { tags: "json-texts" },
  structure_family: { value: "text" },
  any: { queries: "json-list" },
};

/** A plugin's type of query. It stands for built-in ones, so it works on both databases and inside files. */
export interface CustomQuery {
  /** A field that the request leaves out is absent. */
  fields: Readonly<Record<string, FieldEncoding>>;
  /** Queries that must all hold. Throws, with the reason, to refuse the fields. */
  translate(fields: JsonObject): Query[];
}

/** A metadata path, `id` for the node's key, or an empty key for the order of creation. */
export interface SortKey {
  key: string;
  direction: 1 | -1;
}
