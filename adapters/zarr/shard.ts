import { type JsonObject, sizeOf } from "beamtile/plugin";
import * as zarrita from "zarrita";
import { checkDecodedSize, MAX_CHUNK_BYTES } from "../decoding/limits.ts";
import { isShape } from "../decoding/shape.ts";
import { compressorStep } from "./compressors.ts";
import { type Codec, codecsOf, damagedMetadata } from "./metadata.ts";
import type { ChunkSource } from "./source.ts";
import { applySteps, refuseCodec } from "./steps.ts";

const INDEX_ENTRY_BYTES = 16;
const CHECKSUM_BYTES = 4;
const BYTES: Codec = { name: "bytes", configuration: {} };

export interface Sharding {
  chunkShape: number[];
  codecs: Codec[];
  /** Reads the shard's index once, and then each chunk's stored bytes by range. Undefined for one never written. */
  open(shard: ChunkSource): (index: number[]) => Promise<Uint8Array | undefined>;
}

export function shardingOf(configuration: JsonObject, shardShape: number[]): Sharding {
  const chunkShape = configuration.chunk_shape;
  const grid = isShape(chunkShape) ? chunkShape.map((length, axis) => (shardShape[axis] as number) / length) : [];
  if (!isShape(chunkShape) || !isShape(grid) || grid.length !== shardShape.length)
    throw damagedMetadata("inner chunk shape");
  checkDecodedSize("A shard's index", sizeOf(grid) * INDEX_ENTRY_BYTES, MAX_CHUNK_BYTES);

  const indexCodecs = codecsOf(configuration.index_codecs);
  const checksums = indexCodecs.filter(({ name }) => name === "crc32c");
  const unknown = indexCodecs.find(({ name }) => name !== "bytes" && name !== "crc32c");
  if (unknown) refuseCodec(unknown);
  const indexBytes = sizeOf(grid) * INDEX_ENTRY_BYTES + checksums.length * CHECKSUM_BYTES;
  const checks = checksums.flatMap((codec) => compressorStep(codec, indexBytes) ?? []);
  // To zarrita the shard is an array with one byte for each chunk, so that it hands over their bytes undecoded.
  const metadata = bytesArray(grid, indexCodecs);

  return {
    chunkShape,
    codecs: codecsOf(configuration.codecs),
    open(shard) {
      const readRange = (position: number, length: number) => {
        if (position < 0 || position + length > shard.size) throw new Error("it is cut short");
        return shard.read(position, length);
      };
      const readIndex = async () => {
        const index = readRange(configuration.index_location === "start" ? 0 : shard.size - indexBytes, indexBytes);
        await applySteps(checks, index);
        return index;
      };
      let latest: Uint8Array | undefined;
      const store: zarrita.AsyncReadable = {
        get: async () => undefined,
        async getRange(_, range) {
          if ("suffixLength" in range) return readIndex();
          latest = readRange(range.offset, range.length);
          return latest;
        },
      };
      const array = new zarrita.Array(store, "/", metadata);
      return async (index) => {
        const { data } = await array.getChunk(index);
        return data.buffer === latest?.buffer ? latest : undefined;
      };
    },
  };
}

function bytesArray(shape: number[], indexCodecs: Codec[]): zarrita.ArrayMetadata<"uint8"> {
  const configuration = { index_codecs: indexCodecs, chunk_shape: shape.map(() => 1), codecs: [BYTES] };
  return {
    zarr_format: 3,
    node_type: "array",
    shape,
    data_type: "uint8",
    chunk_grid: { name: "regular", configuration: { chunk_shape: shape } },
    chunk_key_encoding: { name: "default" },
    codecs: [{ name: "sharding_indexed", configuration }],
    fill_value: 0,
    attributes: {},
  };
}
