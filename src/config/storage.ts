import { fileURLToPath } from "node:url";

/** The folders in a list of Tiled's storage. Its databases for tables are not needed. */
export function foldersOf(storage: readonly string[]): string[] {
  return storage
    .filter((place) => place.startsWith("file:") || !/^[\w+]+:\/\//.test(place))
    .map((folder) => (folder.startsWith("file:") ? fileURLToPath(folder) : folder));
}

export function writableFolderOf(storage: readonly string[]): string | undefined {
  return foldersOf(storage)[0];
}
