import { type ArrayNode, readArray } from "../../plugin/index.ts";

/** One Blosc frame of the array's bytes, which is what a chunk under /zarr is. */
export async function* write(node: ArrayNode) {
  const { default: Blosc } = await import("numcodecs/blosc");
  yield await Blosc.fromConfig({ id: "blosc", cname: "lz4", clevel: 5, shuffle: 1, blocksize: 0 }).encode(
    await readArray(node),
  );
}
