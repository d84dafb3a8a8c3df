import { join } from "node:path";
import { columns, csv, tsv } from "../../../adapters/columns/index.ts";
import { columnsOf, openWith } from "../../support/adapters.js";
import { temporaryFolder, writeFiles } from "../../support/folders.js";

const folder = temporaryFolder();
let written = 0;

/** Saves content under a new name that ends in `extension`. */
export function saved(extension, content) {
  const name = `file${written++}${extension}`;
  writeFiles(folder, { [name]: content });
  return join(folder, name);
}

export function openTable(extension, content, options) {
  const adapter = [csv, tsv, columns].find(({ extensions }) => extensions.includes(extension.replace(/\.gz$/, "")));
  return openWith(adapter, saved(extension, content), options);
}

export async function readTable(extension, content, options) {
  return columnsOf(await openTable(extension, content, options));
}
