// How uploaded data is laid out, for those who read it and those who write it. See docs/storage.md.

/** What the catalog knows of a node's uploaded data, beside its structure. It is committed with each write. */
export interface StoredState {
  /** Where the latest write staged its files. They may not all have been moved into place. */
  stage?: string | undefined;
  /** That write changes what earlier versions hold, so the files that it replaces are kept for their readers. */
  overwrites?: boolean | undefined;
  /** Nothing has been written yet. */
  isBlank?: boolean | undefined;
  /** Of an array: the shape of its chunks on disk. */
  chunkShape?: number[];
  /** Of a table. The schema is there if its data told more than its structure does, such as a pandas index. */
  partitions?: PartitionState[];
  schema?: string | undefined;
}

export interface PartitionState {
  rows: number;
  files: number;
  lastFileBytes: number;
  /** Otherwise its files are Arrow, as they are wherever appends are taken. */
  isParquet?: boolean | undefined;
  /** What waits in the catalog. */
  appends: number;
  appendedBytes: number;
}

export const EMPTY_PARTITION: PartitionState = { rows: 0, files: 0, lastFileBytes: 0, appends: 0, appendedBytes: 0 };

/** The folder, in the writable one, that is ours alone. */
export const UPLOADS = "uploads";
/** In that, a folder for each write that is under way. */
export const STAGED = "staged";
/** In a node's folder: its asset, and a folder for each recent version with the files that it replaced. */
export const DATA = "data";
export const REPLACED = "replaced";
/** Ends the name that stands for the versions, up to its number, whose replaced files are gone. */
export const FORGOTTEN = ".forgotten";

/** Spread over 256 folders, so that none grows too long to list. */
export const nodeFolder = (id: string) => `${id.slice(0, 2)}/${id}`;

/** As Zarr's `v2` encoding of chunk keys has it. */
export const chunkFile = (index: readonly number[]) => index.join(".") || "0";
export const sparseFile = (block: number) => `block-${block}.arrow`;
export const raggedFile = (block: number) => `block-${block}.zip`;
export const bufferFile = (name: string) => encodeURIComponent(name);

/** The first Parquet file has the name that Tiled gives it, and any others sort after it. */
export function tableFile(partition: number, file: number, isParquet = false): string {
  if (!isParquet) return `partition-${partition}.${file}.arrow`;
  return `partition-${partition}${file > 0 ? `_${String(file).padStart(5, "0")}` : ""}.parquet`;
}
