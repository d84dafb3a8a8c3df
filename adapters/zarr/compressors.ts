import { crc32 } from "node:zlib";
import type { Awaitable } from "beamtile/plugin";
import { registry } from "zarrita";
import { bufferOf } from "../decoding/bytes.ts";
import { adler32, crc32c, fletcher32 } from "../decoding/checksums.ts";
import { inflate, unxz, unzstd } from "../decoding/compression.ts";
import { checkDecodedSize, MAX_CHUNK_BYTES } from "../decoding/limits.ts";
import type { Codec } from "./metadata.ts";

export type Step = (bytes: Uint8Array) => Awaitable<Uint8Array>;

/** The usual one of the formats of Python's lzma. */
const XZ = 1;

/**
 * Undoes a codec that takes any bytes, or gives undefined if it is not one. zarrita's own gzip and checksum
 * codecs are passed over, as they neither limit their output nor check anything.
 */
export function compressorStep(codec: Codec, expectedBytes: number): Step | undefined {
  const { name, configuration } = codec;
  switch (name) {
    case "gzip":
    case "zlib":
      return (bytes) => inflate(bytes, expectedBytes, MAX_CHUNK_BYTES);
    case "zstd":
      return (bytes) => unzstd(bytes, MAX_CHUNK_BYTES);
    case "lzma":
      return (configuration.format ?? XZ) === XZ ? (bytes) => unxz(bytes, MAX_CHUNK_BYTES) : undefined;
    case "bz2":
      return async (bytes) => {
        const { decodeWithPlugin } = await import("../hdf5/codecs/plugin.ts");
        return new Uint8Array(decodeWithPlugin("bz2", bytes, [], Math.max(bytes.length, expectedBytes)));
      };
    case "blosc":
      return (bytes) => {
        // The decoder trusts the header, and would read past the end of a chunk that is cut short.
        if (bytes.length < 16 || bufferOf(bytes).readUInt32LE(12) > bytes.length) throw new Error("it is cut short");
        return expand(name, bytes, bufferOf(bytes).readUInt32LE(4));
      };
    case "lz4":
      return (bytes) => expand(name, bytes, bufferOf(bytes).readUInt32LE(0));
    case "shuffle":
      return (bytes) =>
        decodeWithZarrita(name, { elementsize: Math.max(1, Number(configuration.elementsize ?? 4)) }, bytes);
    case "crc32":
      return (bytes) => verified(bytes, crc32, configuration.location !== "end");
    case "adler32":
      return (bytes) => verified(bytes, adler32, configuration.location !== "end");
    case "fletcher32":
      return (bytes) => verified(bytes, fletcher32, false);
    case "crc32c":
      return (bytes) => verified(bytes, crc32c, configuration.location === "start");
    default:
      return undefined;
  }
}

function expand(name: string, bytes: Uint8Array, declaredBytes: number): Promise<Uint8Array> {
  checkDecodedSize(`A chunk of ${name} data`, declaredBytes, MAX_CHUNK_BYTES);
  return decodeWithZarrita(name, {}, bytes);
}

async function decodeWithZarrita(name: string, configuration: object, bytes: Uint8Array): Promise<Uint8Array> {
  const load = registry.get(`numcodecs.${name}`) as () => Promise<unknown>;
  const codecs = (await load()) as { fromConfig(configuration: object): { decode: Step } };
  return codecs.fromConfig(configuration).decode(bytes);
}

function verified(bytes: Uint8Array, checksum: (data: Uint8Array) => number, atStart: boolean): Uint8Array {
  const data = atStart ? bytes.subarray(4) : bytes.subarray(0, -4);
  if (bytes.length < 4 || checksum(data) !== bufferOf(bytes).readUInt32LE(atStart ? 0 : data.length)) {
    throw new Error("its checksum is wrong");
  }
  return data;
}
