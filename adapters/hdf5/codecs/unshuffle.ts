/** Undoes HDF5's shuffle filter, which stores the first byte of every item, then the second, and so on. */
export function unshuffle(planes: Uint8Array, itemsize: number, out: Uint8Array): Uint8Array {
  const count = Math.floor(planes.length / Math.max(1, itemsize));
  const [from, to] = [viewOf(planes), viewOf(out)];
  const inWords = itemsize === 2 || itemsize % 4 === 0 ? count - (count % 4) : 0;
  if (itemsize === 2) weavePairs(from, to, count, inWords);
  else
    for (let byte = 0; byte < itemsize && inWords > 0; byte += 4) weaveFours(from, to, count, inWords, itemsize, byte);

  for (let byte = 0; byte < itemsize; byte++) {
    for (let item = inWords; item < count; item++) out[item * itemsize + byte] = planes[byte * count + item] as number;
  }
  out.set(planes.subarray(count * itemsize), count * itemsize);
  return out;
}

function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

// These two move four items at a time, which is several times faster than a byte at a time.

function weavePairs(from: DataView, to: DataView, count: number, end: number): void {
  for (let item = 0; item < end; item += 4) {
    const low = from.getInt32(item, true);
    const high = from.getInt32(count + item, true);
    const even = (low & 0x00ff00ff) | ((high & 0x00ff00ff) << 8);
    const odd = ((low >>> 8) & 0x00ff00ff) | (high & 0xff00ff00);
    to.setInt32(2 * item, (even & 0xffff) | (odd << 16), true);
    to.setInt32(2 * item + 4, (even >>> 16) | (odd & 0xffff0000), true);
  }
}

function weaveFours(from: DataView, to: DataView, count: number, end: number, itemsize: number, byte: number): void {
  for (let item = 0, read = byte * count, write = byte; item < end; item += 4, read += 4, write += 4 * itemsize) {
    const a = from.getInt32(read, true);
    const b = from.getInt32(read + count, true);
    const c = from.getInt32(read + 2 * count, true);
    const d = from.getInt32(read + 3 * count, true);
    const evenLow = (a & 0x00ff00ff) | ((b & 0x00ff00ff) << 8);
    const oddLow = ((a >>> 8) & 0x00ff00ff) | (b & 0xff00ff00);
    const evenHigh = (c & 0x00ff00ff) | ((d & 0x00ff00ff) << 8);
    const oddHigh = ((c >>> 8) & 0x00ff00ff) | (d & 0xff00ff00);
    to.setInt32(write, (evenLow & 0xffff) | (evenHigh << 16), true);
    to.setInt32(write + itemsize, (oddLow & 0xffff) | (oddHigh << 16), true);
    to.setInt32(write + 2 * itemsize, (evenLow >>> 16) | (evenHigh & 0xffff0000), true);
    to.setInt32(write + 3 * itemsize, (oddLow >>> 16) | (oddHigh & 0xffff0000), true);
  }
}
