const CRC32C_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0x82f63b78 : 0);
  return crc;
});

export function crc32c(bytes: Uint8Array): number {
  let crc = -1;
  for (let at = 0; at < bytes.length; at++)
    crc = (CRC32C_TABLE[(crc ^ (bytes[at] as number)) & 0xff] as number) ^ (crc >>> 8);
  return ~crc >>> 0;
}

export function adler32(bytes: Uint8Array): number {
  let [low, high] = [1, 0];
  for (let at = 0; at < bytes.length; at++) {
    low = (low + (bytes[at] as number)) % 65521;
    high = (high + low) % 65521;
  }
  return high * 0x10000 + low;
}

/** Fletcher's checksum over big-endian 16-bit words, as HDF5 and numcodecs store it. */
export function fletcher32(bytes: Uint8Array): number {
  const fold = (sum: number) => sum && ((sum - 1) % 0xffff) + 1;
  let low = 0;
  let high = 0;
  for (let at = 0; at < bytes.length; low = fold(low), high = fold(high)) {
    for (const end = Math.min(bytes.length, at + 8192); at < end; at += 2) {
      low += ((bytes[at] as number) << 8) | (bytes[at + 1] ?? 0);
      high += low;
    }
  }
  return high * 0x10000 + low;
}
