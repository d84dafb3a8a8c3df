import { ARROW_MEDIA_TYPE } from "../model/structure.ts";
import type {
  ArrayNode,
  Awaitable,
  ContainerNode,
  Output,
  Serializer,
  TableNode,
  WriteOptions,
} from "../plugin/index.ts";

type Write<Node> = (node: Node, options: WriteOptions) => Awaitable<Output> | AsyncIterable<Output>;

/** Media types, short names, and the module that writes the format. */
type Format<Node> = [mediaTypes: string[], extensions: string[], load: () => Promise<{ write: Write<Node> }>];

/** Tiled answers to all of these with CSV. */
const csvFormats = <Node>(load: Format<Node>[2]): Format<Node>[] => [
  [["text/csv", "text/x-comma-separated-values", "text/comma-separated-values"], ["csv"], load],
  [["text/plain"], ["text", "txt"], load],
  [["application/vnd.ms-excel"], ["xls"], load],
];

const HDF5: Format<ContainerNode | TableNode> = [
  ["application/x-hdf5"],
  ["h5", "hdf5"],
  () => import("./hdf5/tree.ts"),
];

const ARRAY_FORMATS: Format<ArrayNode>[] = [
  [["application/octet-stream"], [], () => import("./array/raw.ts")],
  [["application/x-blosc"], [], () => import("./array/blosc.ts")],
  [["application/json"], ["json"], () => import("./array/json.ts")],
  ...csvFormats(() => import("./array/csv.ts")),
  [["image/png"], ["png"], () => import("./array/png.ts")],
  [["image/tiff"], ["tiff", "tif"], () => import("./array/tiff.ts")],
  [["text/html"], ["html", "htm"], () => import("./array/html.ts")],
  [["application/x-npy"], ["npy"], () => import("./array/npy.ts")],
];

const TABLE_FORMATS: Format<TableNode>[] = [
  [[ARROW_MEDIA_TYPE], ["arrow", "feather"], () => import("./table/arrow.ts")],
  [["application/x-parquet", "application/vnd.apache.parquet"], ["parquet"], () => import("./table/parquet.ts")],
  ...csvFormats(() => import("./table/csv.ts")),
  [["text/html"], ["html", "htm"], () => import("./table/html.ts")],
  [["application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"], ["xlsx"], () => import("./table/xlsx.ts")],
  [["application/json"], ["json"], () => import("./table/json.ts")],
  [["application/json-seq"], [], () => import("./table/json-seq.ts")],
];

const CONTAINER_FORMATS: Format<ContainerNode>[] = [
  HDF5,
  [["application/json"], ["json"], () => import("./container/json.ts")],
];

const XARRAY_FORMATS: Format<ContainerNode>[] = [
  [["application/netcdf", "application/x-netcdf"], ["nc"], () => import("./xarray/netcdf.ts")],
  ...TABLE_FORMATS.map(throughWideTable),
  HDF5,
];

function throughWideTable(format: Format<TableNode>): Format<ContainerNode> {
  const { mediaTypes, extensions, write } = lazy(format);
  const load = async () => {
    const { wideTable } = await import("./xarray/wide-table.ts");
    return {
      async *write(node: ContainerNode, options: WriteOptions) {
        yield* write(await wideTable(node), options);
      },
    };
  };
  return [mediaTypes, extensions, load];
}

function lazy<Node>([mediaTypes, extensions, load]: Format<Node>) {
  return {
    mediaTypes,
    extensions,
    async *write(node: Node, options: WriteOptions) {
      const output = await (await load()).write(node, options);
      if (typeof output === "string" || output instanceof Uint8Array) yield output;
      else yield* output;
    },
  };
}

/** The first serializer of a family is its default. Each loads its library on first use. */
export const serializers: Serializer[] = [
  ...ARRAY_FORMATS.map((format) => ({ family: "array" as const, ...lazy(format) })),
  ...[...TABLE_FORMATS, HDF5].map((format) => ({ family: "table" as const, ...lazy<TableNode>(format) })),
  ...CONTAINER_FORMATS.map((format) => ({ family: "container" as const, ...lazy(format) })),
  ...XARRAY_FORMATS.map((format) => ({ family: "container" as const, spec: "xarray_dataset", ...lazy(format) })),
];
