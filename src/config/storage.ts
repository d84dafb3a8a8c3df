import { fileURLToPath } from "node:url";

/** The first folder in a list of Tiled's writable storage. Its databases for tables are not needed. */
export function writableFolderOf(storage: readonly string[]): string | undefined {
  const folder = storage.find((place) => place.startsWith("file:") || !/^[\w+]+:\/\//.test(place));
  return folder?.startsWith("file:") ? fileURLToPath(folder) : folder;
}
