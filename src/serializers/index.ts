import { ARROW_MEDIA_TYPE } from "../model/structure.ts";
import type { ArrayNode, Output, Serializer, TableNode, WriteOptions } from "../plugin/index.ts";

type Write<Node> = (node: Node, options: WriteOptions) => Output | AsyncIterable<Output>;

/** Media types, short names, and the module that writes the format. */
type Format<Node> = [mediaTypes: string[], extensions: string[], load: () => Promise<{ write: Write<Node> }>];

/** Tiled answers to all of these with CSV. */
const csvFormats = <Node>(load: Format<Node>[2]): Format<Node>[] => [
  [["text/csv", "text/x-comma-separated-values", "text/comma-separated-values"], ["csv"], load],
  [["text/plain"], ["text", "txt"], load],
  [["application/vnd.ms-excel"], ["xls"], load],
];

const ARRAY_FORMATS: Format<ArrayNode>[] = [
  [["application/octet-stream"], [], () => import("./array/raw.ts")],
  [["application/x-blosc"], [], () => import("./array/blosc.ts")],
  [["application/json"], ["json"], () => import("./array/json.ts")],
  ...csvFormats(() => import("./array/csv.ts")),
];

const TABLE_FORMATS: Format<TableNode>[] = [
  [[ARROW_MEDIA_TYPE], ["arrow", "feather"], () => import("./table/arrow.ts")],
  ...csvFormats(() => import("./table/csv.ts")),
  [["text/html"], ["html", "htm"], () => import("./table/html.ts")],
  [["application/json"], ["json"], () => import("./table/json.ts")],
  [["application/json-seq"], [], () => import("./table/json-seq.ts")],
];

function lazy<Node>([mediaTypes, extensions, load]: Format<Node>) {
  return {
    mediaTypes,
    extensions,
    async *write(node: Node, options: WriteOptions) {
      const output = (await load()).write(node, options);
      if (typeof output === "string" || output instanceof Uint8Array) yield output;
      else yield* output;
    },
  };
}

/** The first serializer of a family is its default. Each loads its library on first use. */
export const serializers: Serializer[] = [
  ...ARRAY_FORMATS.map((format) => ({ family: "array" as const, ...lazy(format) })),
  ...TABLE_FORMATS.map((format) => ({ family: "table" as const, ...lazy(format) })),
];
