import type { Json, JsonObject } from "../model/json.ts";
import type { Awaitable, DataNode } from "./nodes.ts";

/** The way to any file beyond a node's own, such as the target of a link. */
export interface FileAccess {
  /** The real path of a file, which need not exist. Throws if it lies outside the folders that may be read. */
  confine(path: string): string;
  /** Like `confine`; and the node is opened afresh once this file changes, appears or goes. */
  dependOn(path: string): string;
}

export interface AdapterInput {
  /** The node's first file or folder: the only one, unless a walker grouped several. */
  path: string;
  /** All of them, in the walker's order. With more than 64, none is checked beforehand: `confine` each before use. */
  paths: readonly string[];
  mediaType: string;
  /** From the walker, or from whoever registered the files. */
  parameters: JsonObject;
  files: FileAccess;
  /** What `remember` was given when the files were indexed, provided that they have not changed since. */
  memo: Json | undefined;
  /** Keeps in the catalog what took long to learn, such as the row offsets of a large text file. */
  remember(memo: Json): void;
  /**
   * Has another adapter read a file, for a format that is built on one. The asking adapter is passed over, so it may
   * name its own media type to get what would be served without it.
   */
  openAs(mediaType: string, path: string, parameters?: JsonObject): Promise<DataNode>;
  /** Runs when the node leaves the cache of open files, or if `open` throws. */
  onClose(release: () => void): void;
}

export interface FileSample {
  path: string;
  /** The first 8 kB, after gunzip if the name ends in `.gz`. */
  head: Uint8Array;
}

/** Reads one format. `open` and `recognises` run in worker threads, so they may block. */
export interface Adapter {
  mediaType: string;
  /** Other names for the same format. */
  aliases?: readonly string[];
  /** Lower case, with the dot. The longest one that matches a name is left out of the node's key. */
  extensions?: readonly string[];
  /** True if `open` takes gzipped files too, so that `a.csv.gz` is read like `a.csv`. */
  gzip?: boolean;
  /** Tells the format by its content. It is asked about files whose extension says nothing, or is in `refines`. */
  recognises?(file: FileSample): boolean;
  /** Media types that `recognises` may overrule: a `.dat` file holds plain columns unless it looks like SPEC. */
  refines?: readonly string[];
  /** Throws, with a reason that a scientist can act on, if the files cannot be read. */
  open(input: AdapterInput): Awaitable<DataNode>;
}

/** Has the last word on a file's media type. Return undefined, or `found`, to leave it. */
export type MediaTypeHook = (path: string, found: string | undefined) => Awaitable<string | undefined>;

/**
 * Runs in a worker when files are indexed. The keys that it returns are set in their node's metadata, where searches
 * find them.
 */
export type MetadataHook = (
  file: Pick<AdapterInput, "path" | "paths" | "mediaType"> & { node: DataNode },
) => Awaitable<JsonObject | undefined>;
