import type { JsonObject } from "../model/json.ts";
import type { Awaitable } from "./nodes.ts";

export interface FolderEntry {
  name: string;
  /** The name without its recognised extension. */
  stem: string;
  path: string;
  isFolder: boolean;
  /** Undefined for a folder, and for a file of no known format. */
  mediaType: string | undefined;
}

export interface ArrayLayout {
  shape: number[];
  /** NumPy's spelling, such as `<u2`. */
  dtype: string;
}

export interface Folder {
  path: string;
  /** What no earlier walker has claimed, sorted by name with numbers in numeric order. */
  entries: readonly FolderEntry[];
  /** The shape and type of a file that holds one array, else undefined. It is opened only if it has changed. */
  layoutOf(entry: FolderEntry): Promise<ArrayLayout | undefined>;
}

/** Entries that make one node. */
export interface Claim {
  key: string;
  /** The key under `--keep-ext`, or when a namesake has `key`. By default, `key`. */
  longKey?: string;
  /** Tells the node from this walker's others, so it must stay the same while its files come and go. By default, `longKey`. */
  id?: string;
  /** True if `key` is not the name of a file, so that `--keep-ext` has nothing to add to it. */
  ignoresKeepExt?: boolean;
  /** The adapter gets their paths in this order. */
  entries: readonly FolderEntry[];
  mediaType: string;
  parameters?: JsonObject;
  /** Added to the metadata that the adapter gives. */
  metadata?: JsonObject;
}

/** A rule for grouping a folder's entries into nodes. Folders that no walker claims become containers. */
export type Walker = (folder: Folder) => Awaitable<readonly Claim[]>;

/** As a walker, it keeps those after it from running, so that only what is claimed before it is served. */
export const skipRest: Walker = () => [];
