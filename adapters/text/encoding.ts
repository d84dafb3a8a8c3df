/** How a file's bytes become bytes that agree with ASCII. UTF-8 and Windows-1252 already do. */
export interface Encoding {
  /** The length of the byte-order mark. */
  skip: number;
  wide?: { bytes: 2 | 4; littleEndian: boolean };
}

const MARKS: [mark: number[], wide?: Encoding["wide"]][] = [
  [[0xef, 0xbb, 0xbf]],
  [[0xff, 0xfe, 0, 0], { bytes: 4, littleEndian: true }],
  [[0, 0, 0xfe, 0xff], { bytes: 4, littleEndian: false }],
  [[0xff, 0xfe], { bytes: 2, littleEndian: true }],
  [[0xfe, 0xff], { bytes: 2, littleEndian: false }],
];

export function encodingOf(head: Uint8Array): Encoding {
  const marked = MARKS.find(([mark]) => mark.every((byte, index) => head[index] === byte));
  if (marked) return { skip: marked[0].length, wide: marked[1] };
  // Without a mark, UTF-16 shows as a zero in every other byte.
  const zeros = [0, 0];
  const pairs = Math.min(head.length, 256) >> 1;
  for (let at = 0; at < 2 * pairs; at++) if (head[at] === 0) (zeros[at % 2] as number)++;
  const wide = Math.max(...zeros) > pairs / 2 && Math.min(...zeros) === 0;
  return wide ? { skip: 0, wide: { bytes: 2, littleEndian: zeros[0] === 0 } } : { skip: 0 };
}

/** Converts the successive pieces of a text, which may be cut inside a character. The mark is left out. */
export function narrower({ skip, wide }: Encoding): (piece: Uint8Array) => Uint8Array {
  const convert = !wide ? undefined : wide.bytes === 2 ? fromUtf16(wide.littleEndian) : fromUtf32(wide.littleEndian);
  let start = skip;
  return (piece) => {
    const bytes = piece.subarray(start);
    start = 0;
    return convert ? Buffer.from(convert(bytes)) : bytes;
  };
}

function fromUtf16(littleEndian: boolean): (piece: Uint8Array) => string {
  const decoder = new TextDecoder(littleEndian ? "utf-16le" : "utf-16be");
  return (piece) => decoder.decode(piece, { stream: true });
}

function fromUtf32(littleEndian: boolean): (piece: Uint8Array) => string {
  let rest = Buffer.alloc(0);
  return (piece) => {
    const bytes = Buffer.concat([rest, piece]);
    rest = bytes.subarray(bytes.length & ~3);
    return Array.from({ length: bytes.length >> 2 }, (_, index) => {
      const code = littleEndian ? bytes.readUInt32LE(4 * index) : bytes.readUInt32BE(4 * index);
      return String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
    }).join("");
  };
}

/** The start of a file for an adapter's `recognises` to match against. Only its ASCII characters are reliable. */
export function sampleText(head: Uint8Array): string {
  const bytes = narrower(encodingOf(head))(head);
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString("latin1");
}
