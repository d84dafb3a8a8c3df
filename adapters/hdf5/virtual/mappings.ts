import { damaged, unsupported } from "../format/cursor.ts";
import type { Hdf5File } from "../format/file.ts";
import { parseSelection } from "./selection.ts";

/** Says that the items of `from` in a source dataset appear, in C order, as the items of `to`. */
export interface StoredMapping {
  fileName: string;
  datasetName: string;
  from: ReturnType<typeof parseSelection>;
  to: ReturnType<typeof parseSelection>;
}

export const SAME_FILE = ".";
const [SHARES_FILE, SHARES_DATASET, IN_SAME_FILE] = [1, 2, 4];

export function parseMappings(file: Hdf5File, bytes: Uint8Array): StoredMapping[] {
  const mappings: StoredMapping[] = [];
  if (bytes.length === 0) return mappings;
  const block = file.cursor(bytes).verify();
  const version = block.uint(1);
  if (version > 1) throw unsupported(`virtual dataset version ${version}`);
  const earlier = () => {
    const mapping = mappings[block.length()];
    if (!mapping) throw damaged("a virtual dataset refers to a mapping that it lacks");
    return mapping;
  };
  for (let left = block.length(); left > 0; left--) {
    const flags = version > 0 ? block.uint(1) : 0;
    mappings.push({
      fileName: flags & IN_SAME_FILE ? SAME_FILE : flags & SHARES_FILE ? earlier().fileName : block.text(),
      datasetName: flags & SHARES_DATASET ? earlier().datasetName : block.text(),
      from: parseSelection(block),
      to: parseSelection(block),
    });
  }
  return mappings;
}

/** In a source's name, `%b` stands for the number of a block and `%%` for a percent sign. */
export function nameOfBlock(pattern: string, block: number): string {
  return pattern.replace(/%[%b]/g, (mark) => (mark === "%b" ? String(block) : "%"));
}
