// A custom format: the .spe text files in which multichannel analysers save a spectrum, to read and to write.
import { readFileSync } from "node:fs";
import {
  type ArrayNode,
  array,
  decodeText,
  definePlugin,
  dtypeString,
  invalid,
  readArray,
  unreadable,
} from "beamtile/plugin";

/** The lines under each heading such as `$DATA:`. */
function sectionsOf(path: string): Map<string, string[]> {
  const [, ...sections] = decodeText(readFileSync(path)).split(/^\ufeff?\$/m);
  const lines = sections.map((section) => section.trim().split(/\s*\n\s*/));
  return new Map(lines.map(([heading = "", ...rest]) => [heading.replace(":", ""), rest]));
}

export function openSpe({ path }: { path: string }): ArrayNode {
  const sections = sectionsOf(path);
  const [first = 0, last = 0, ...counts] = (sections.get("DATA") ?? []).join(" ").split(/\s+/).map(Number);
  if (counts.length !== last - first + 1 || !counts.every((count) => count === count >>> 0)) {
    throw unreadable(`Its $DATA section does not hold one count for each channel from ${first} to ${last}.`);
  }
  const metadata = { title: sections.get("SPEC_ID")?.[0] ?? "", first_channel: first };
  return array(Uint32Array.from(counts), { dims: ["channel"], metadata, specs: [{ name: "Spectrum" }] });
}

async function writeSpe(node: ArrayNode, { name }: { name: string }): Promise<string> {
  if (node.shape.length !== 1 || dtypeString(node.dtype) !== "<u4")
    throw invalid("A .spe file holds a row of 32-bit counts.");
  const counts = new Uint32Array((await readArray(node)).buffer);
  return ["$SPEC_ID:", name, "$DATA:", `0 ${counts.length - 1}`, ...counts, ""].join("\r\n");
}

export default definePlugin({
  name: "spe",
  adapters: [{ mediaType: "text/x-spe", extensions: [".spe"], open: openSpe }],
  serializers: [
    { family: "array", spec: "Spectrum", mediaTypes: ["text/x-spe"], extensions: ["spe"], write: writeSpe },
  ],
});
