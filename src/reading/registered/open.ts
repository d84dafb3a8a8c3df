import { BeamtileError, unreadable } from "../../model/errors.ts";
import type { AnyNode, DataNode } from "../../plugin/index.ts";
import type { Declaration } from "../target.ts";
import { type Open, type OpenInput, openFiles, withCheckpoints } from "./files.ts";

/** Files that a client registered, fitted to the structure that it declared. */
export async function openRegistered(open: Open, given: OpenInput, declared: Declaration): Promise<AnyNode> {
  const input = withCheckpoints(given);
  const { family } = declared;
  const structure = JSON.parse(declared.structure);
  if (input.paths.length === 0 && !(family === "array" && structure.shape.includes(0))) {
    throw new BeamtileError("gone", "The node has no files.");
  }
  switch (family) {
    case "array":
      return (await import("./array.ts"))[declared.isAsFound ? "foundArray" : "registeredArray"](
        open,
        input,
        structure,
      );
    case "table":
      return (await import("./table.ts")).registeredTable(open, input, structure);
    case "sparse":
      return (await import("./table.ts")).registeredSparse(open, input, structure);
    case "awkward":
      return (await import("./awkward.ts")).registeredAwkward(input, structure);
    default: {
      const node: DataNode = await openFiles(open, input);
      if (node.family === "container" && family === "container" && input.paths.length > 1) {
        return (await import("./array.ts")).joinedGroup(open, input, node);
      }
      if (node.family === family) return node;
      throw unreadable(`The file was registered as a ${family}, but holds the family ${node.family}.`);
    }
  }
}
