import { type ArrayNode, readBlocks } from "../../plugin/index.ts";

export async function* write(node: ArrayNode): AsyncGenerator<Uint8Array> {
  for await (const { bytes } of readBlocks(node)) yield bytes;
}
