import type { JsonObject } from "../model/json.ts";
import type { Awaitable, DataNode } from "./nodes.ts";
import type { TableSerializer } from "./serializer.ts";

/** A JSON Schema of an analysis's parameters. The server refuses one that is unknown, or required and missing. */
export interface ParameterSchema {
  type: "object";
  properties: Readonly<Record<string, JsonObject>>;
  required?: readonly string[];
}

export interface AnalysisInput {
  node: DataNode;
  /** The node's keys, joined with `/`. */
  path: string;
  /** The query's parameters, over the config's defaults for the node's instrument. */
  parameters: Readonly<Record<string, string>>;
  /** The nodes that the given `nodeParameters` name. */
  nodes: Readonly<Record<string, DataNode>>;
}

/** Numbers that are not finite are sent as null. */
export interface AnalysisResult {
  values?: Record<string, number>;
  /** All of one length. */
  columns?: Record<string, Float64Array | Int32Array | readonly number[]>;
  /** For the table of the columns, as serializers get it. Its key `values` holds the values. */
  metadata?: JsonObject;
}

/** A computation on one node, served at `/analysis/{name}/{path}`. */
export interface Analysis {
  name: string;
  description: string;
  parameters: ParameterSchema;
  /** The specs or structure families of the nodes on which the web UI offers it. By default, any run, table or array. */
  suits?: readonly string[];
  /** Parameters that hold the path of another node. The server finds it, and checks that the user may read it. */
  nodeParameters?: readonly string[];
  /** Sets of parameters that stand in for each other. When a query gives one, the others' defaults are left out. */
  alternatives?: readonly (readonly string[])[];
  /** A spec. A file's node that has it gets the result as a member table, if the config's defaults suffice. */
  tableOn?: string;
  /** Formats for the columns, beside those of every table. */
  serializers?: readonly TableSerializer[];
  /** Runs in a worker thread, with a deadline. Throw `invalid(...)` for a parameter or a node that will not do. */
  run(input: AnalysisInput): Awaitable<AnalysisResult>;
}
