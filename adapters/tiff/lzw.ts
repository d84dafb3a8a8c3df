const CLEAR = 256;
const END = 257;
const FIRST_FREE = 258;
const TABLE_SIZE = 4096;

// Every string in the table has already been written out, so an entry is just a run of the output.
const starts = new Int32Array(TABLE_SIZE);
const lengths = new Int32Array(TABLE_SIZE);

/** Expands TIFF's LZW to at most `size` bytes. */
export function decodeLzw(data: Uint8Array, size: number): Uint8Array {
  // Before TIFF 6, codes were packed low bit first and widened one code later.
  const oldStyle = data[0] === 0 && ((data[1] ?? 0) & 1) === 1;
  const early = oldStyle ? 0 : 1;
  const out = new Uint8Array(size);
  let written = 0;
  let free = FIRST_FREE;
  let width = 9;
  let previousLength = 0;
  let pending = 0;
  let pendingBits = 0;
  for (let at = 0; written < size; ) {
    for (; pendingBits < width && at < data.length; pendingBits += 8) {
      const byte = data[at++] as number;
      pending = oldStyle ? pending | (byte << pendingBits) : (pending << 8) | byte;
    }
    if (pendingBits < width) break;
    pendingBits -= width;
    const code = (oldStyle ? pending : pending >>> pendingBits) & ((1 << width) - 1);
    if (oldStyle) pending >>>= width;

    if (code === END) break;
    if (code === CLEAR) {
      free = FIRST_FREE;
      width = 9;
      previousLength = 0;
      continue;
    }
    if (previousLength > 0 && free < TABLE_SIZE) {
      starts[free] = written - previousLength;
      lengths[free++] = previousLength + 1;
      if (free + early === 1 << width && width < 12) width++;
    }
    if (code < CLEAR) {
      out[written++] = code;
      previousLength = 1;
    } else {
      if (code >= free) throw new Error("its LZW data has a code that is not in the table");
      previousLength = lengths[code] as number;
      const end = Math.min(size, written + previousLength);
      for (let from = starts[code] as number; written < end; ) out[written++] = out[from++] as number;
    }
  }
  return out.subarray(0, written);
}
