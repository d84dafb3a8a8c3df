import { inflateSync, constants as zlib } from "node:zlib";
import { isBeamtileError, messageOf, unreadable } from "beamtile/plugin";
import { fletcher32 } from "./format/checksums.ts";
import { damaged } from "./format/cursor.ts";
import type { Filter } from "./format/dataset.ts";
import { unshuffle } from "./unshuffle.ts";

const [DEFLATE, SHUFFLE, FLETCHER32] = [1, 2, 3];
const CHECKSUM_BYTES = 4;

/** The filters that are left to the HDF5 library, with the plugin that each needs. */
const LIBRARY_FILTERS: Record<number, string | null> = {
  [DEFLATE]: null,
  [SHUFFLE]: null,
  [FLETCHER32]: null,
  4: null, // SZIP
  5: null, // N-bit
  6: null, // scale-offset
  307: "bz2",
  32000: "lzf",
  32001: "blosc",
  32004: "lz4",
  32008: "bshuf",
  32013: "zfp",
  32015: "zstd",
  32019: "jpeg",
  32022: "bitgroom",
  32023: "bitround",
  32026: "blosc2",
};

/** Files often leave a filter's name out. */
const REFUSED_FILTERS: Record<number, string> = {
  305: "LZO",
  32017: "SZ",
  32018: "FCIDECOMP",
  32020: "VBZ",
  32024: "SZ3",
  32028: "SPERR",
};

interface Decoded {
  size: number;
  position: readonly number[];
  /** Memory of that size, which is returned if the last step could write straight to it. */
  out: Uint8Array | undefined;
}

/** Undoes the filters of one chunk. Node's zlib is faster than the one in WebAssembly, and needs no loading. */
export async function decodeChunk(stored: Uint8Array, filters: Filter[], decoded: Decoded): Promise<Uint8Array> {
  const unknown = filters.find(({ id }) => !(id in LIBRARY_FILTERS));
  if (unknown) {
    const name = REFUSED_FILTERS[unknown.id] ?? unknown.name;
    throw unreadable(`The values need the HDF5 filter ${unknown.id}${name && ` (${name})`}, which is not available.`);
  }
  try {
    if (filters.every(({ id }) => id <= FLETCHER32)) return decodeInNode(stored, filters, decoded);
    const { decodeInLibrary } = await import("./library.ts");
    const plugins = filters.flatMap(({ id }) => LIBRARY_FILTERS[id] ?? []);
    return await decodeInLibrary(stored, filters, plugins, decoded.out ?? new Uint8Array(decoded.size));
  } catch (error) {
    if (isBeamtileError(error)) throw error;
    throw damaged(`the chunk at [${decoded.position.join(", ")}] cannot be decoded (${messageOf(error)})`, error);
  }
}

function decodeInNode(stored: Uint8Array, filters: Filter[], { size, out }: Decoded): Uint8Array {
  const bytes = filters.reduceRight((input, { id, parameters }, index) => {
    if (id === FLETCHER32) return withoutChecksum(input);
    if (id === SHUFFLE) {
      const target = index === 0 && out?.length === input.length ? out : new Uint8Array(input.length);
      return unshuffle(input, parameters[0] ?? 1, target);
    }
    // One buffer with room to spare saves zlib from joining pieces, and the limit stops a bomb.
    const room = size + zlib.Z_MIN_CHUNK;
    return inflateSync(input, { chunkSize: room, maxOutputLength: 2 * room });
  }, stored);
  if (bytes.length !== size) throw new Error(`it holds ${bytes.length} bytes instead of ${size}`);
  return bytes;
}

function withoutChecksum(input: Uint8Array): Uint8Array {
  const bytes = input.subarray(0, -CHECKSUM_BYTES);
  const stored = Buffer.from(input.subarray(-CHECKSUM_BYTES));
  const sum = fletcher32(bytes);
  // Before 1.6.3, HDF5 swapped the bytes of each half.
  if (sum !== stored.readUInt32LE() && sum !== stored.swap16().readUInt32LE()) throw new Error("its checksum is wrong");
  return bytes;
}
