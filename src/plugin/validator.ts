import type { JsonObject } from "../model/json.ts";
import type { Spec, StructureFamily } from "../model/structure.ts";
import type { Awaitable } from "./nodes.ts";

/** A node as it is about to be created or changed. */
export interface Candidate {
  spec: Spec;
  metadata: JsonObject;
  /** On a change, the metadata before it. */
  previous?: JsonObject | undefined;
  family: StructureFamily;
  /** In its wire format. Null for a container. */
  structure: object | null;
  /** On a change, its children in the catalog that the caller may see. */
  children?: (() => AsyncIterable<Pick<Candidate, "family" | "structure"> & { key: string }>) | undefined;
}

/** Throws, with the reason, to refuse a node that has its spec. Metadata that it returns is stored instead. */
export type Validator = (candidate: Candidate) => Awaitable<JsonObject | undefined>;
