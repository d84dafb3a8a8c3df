import { inflateSync, constants as zlib } from "node:zlib";
import { type Awaitable, messageOf, unreadable } from "beamtile/plugin";
import { fletcher32 } from "../../decoding/checksums.ts";
import { damaged } from "../format/cursor.ts";
import type { Filter } from "../format/dataset.ts";
import { decodeWithLibrary } from "./library.ts";
import { decodeWithPlugin } from "./plugin.ts";
import { unshuffle } from "./unshuffle.ts";

/** Undoes one filter. `size` is that of the whole chunk, and `out` is memory that the result may be written to. */
type Step = (
  input: Uint8Array,
  parameters: number[],
  size: number,
  out: Uint8Array | undefined,
) => Awaitable<Uint8Array>;

const plugin =
  (name: string): Step =>
  (input, parameters, size, out) => {
    const result = decodeWithPlugin(name, input, parameters, size);
    const kept = roomFor(result, out);
    kept.set(result);
    return kept;
  };

/** Room for what an earlier filter, such as scale-offset, adds to a chunk. */
const FILTER_HEADER_BYTES = 256;

const STEPS: Record<number, Step> = {
  1: inflate,
  2: (input, [itemsize = 1], _, out) => unshuffle(input, itemsize, roomFor(input, out)),
  3: withoutChecksum,
  307: plugin("bz2"),
  // This plugin cannot enlarge its buffer, whose size it takes from the parameters if it is given any.
  32000: (input, _, size, out) => plugin("lzf")(input, [], size + FILTER_HEADER_BYTES, out),
  32001: (input, ...rest) => (isSnappy(input) ? inflateSnappy(input) : plugin("blosc")(input, ...rest)),
  32004: plugin("lz4"),
  32008: plugin("bshuf"),
  32013: plugin("zfp"),
  32015: plugin("zstd"),
  32019: plugin("jpeg"),
  32026: plugin("blosc2"),
  // BitGroom and Granular BitRound only round values as they are written.
  32022: (input) => input,
  32023: (input) => input,
};

/** SZIP, N-bit and scale-offset. */
const LIBRARY_FILTERS = [4, 5, 6];
const CHECKSUM_BYTES = 4;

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

export async function decodeChunk(stored: Uint8Array, filters: Filter[], decoded: Decoded): Promise<Uint8Array> {
  const { size, position, out } = decoded;
  const unknown = filters.find(({ id }) => !STEPS[id] && !LIBRARY_FILTERS.includes(id));
  if (unknown) {
    const name = REFUSED_FILTERS[unknown.id] ?? unknown.name;
    throw unreadable(`The values need the HDF5 filter ${unknown.id}${name && ` (${name})`}, which is not available.`);
  }
  try {
    let bytes = stored;
    for (let index = filters.length - 1; index >= 0; index--) {
      const { id, parameters } = filters[index] as Filter;
      const step = STEPS[id];
      if (!step) return await decodeWithLibrary(bytes, filters.slice(0, index + 1), out ?? new Uint8Array(size));
      bytes = await step(bytes, parameters, size, index === 0 ? out : undefined);
    }
    if (bytes.length !== size) throw new Error(`it holds ${bytes.length} bytes instead of ${size}`);
    return bytes;
  } catch (error) {
    throw damaged(`the chunk at [${position.join(", ")}] cannot be decoded (${messageOf(error)})`, error);
  }
}

function roomFor({ length }: Uint8Array, out: Uint8Array | undefined): Uint8Array {
  return out?.length === length ? out : new Uint8Array(length);
}

/** One buffer with room to spare saves zlib from joining pieces, and the limit stops a bomb. */
function inflate(input: Uint8Array, _parameters: number[], size: number): Uint8Array {
  const room = size + zlib.Z_MIN_CHUNK;
  return inflateSync(input, { chunkSize: room, maxOutputLength: 2 * room });
}

/** The Blosc plugin was built without this one of its compressors. */
function isSnappy(blosc: Uint8Array): boolean {
  return (blosc[2] ?? 0) >> 5 === 2;
}

async function inflateSnappy(blosc: Uint8Array): Promise<Uint8Array> {
  const { default: Blosc } = await import("numcodecs/blosc");
  return Blosc.fromConfig({ id: "blosc" }).decode(blosc);
}

function withoutChecksum(input: Uint8Array): Uint8Array {
  const bytes = input.subarray(0, -CHECKSUM_BYTES);
  const stored = Buffer.from(input.subarray(-CHECKSUM_BYTES));
  const sum = fletcher32(bytes);
  // Before 1.6.3, HDF5 swapped the bytes of each half.
  if (sum !== stored.readUInt32LE() && sum !== stored.swap16().readUInt32LE()) throw new Error("its checksum is wrong");
  return bytes;
}
