import { readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { bufferNamesOf } from "../../model/awkward.ts";
import type { AwkwardStructure } from "../../model/structure.ts";
import type { AwkwardNode } from "../../plugin/index.ts";
import type { OpenInput } from "./files.ts";

/** A folder with a file for each buffer, as Tiled stores an awkward array. */
export function registeredAwkward({ path, files }: OpenInput, structure: AwkwardStructure): AwkwardNode {
  const pathOf = (name: string) => files.dependOn(join(path, name));
  return {
    family: "awkward",
    structure,
    buffers: new Map(bufferNamesOf(structure.form).map((name) => [name, statSync(pathOf(name)).size])),
    read: (name) => readFileSync(pathOf(name)),
  };
}
