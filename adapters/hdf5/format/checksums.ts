const rotate = (word: number, bits: number) => (word << bits) | (word >>> (32 - bits));

/** Bob Jenkins' lookup3 hash, which guards the structures of HDF5 1.8 and later. */
export function lookup3(bytes: Uint8Array): number {
  const word = (at: number) =>
    (bytes[at] ?? 0) | ((bytes[at + 1] ?? 0) << 8) | ((bytes[at + 2] ?? 0) << 16) | ((bytes[at + 3] ?? 0) << 24);
  let a = (0xdeadbeef + bytes.length) | 0;
  let b = a;
  let c = a;
  for (let at = 0; ; at += 12) {
    a = (a + word(at)) | 0;
    b = (b + word(at + 4)) | 0;
    c = (c + word(at + 8)) | 0;
    if (at + 12 >= bytes.length) break;
    for (const bits of [4, 6, 8, 16, 19, 4]) {
      const mixed = (a - c) ^ rotate(c, bits);
      a = b;
      b = (c + b) | 0;
      c = mixed;
    }
  }
  for (const bits of [14, 11, 25, 16, 4, 14, 24]) {
    const mixed = ((c ^ b) - rotate(b, bits)) | 0;
    c = a;
    a = b;
    b = mixed;
  }
  return b >>> 0;
}
