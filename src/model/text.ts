import { type ScalarType, scalarType } from "./dtype.ts";

const utf8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

// Some Node releases decode "windows-1252" as Latin-1, which differs from it at 0x80 to 0x9f.
const CP1252_EXTRAS = "€\u0081‚ƒ„…†‡ˆ‰Š‹Œ\u008dŽ\u008f\u0090‘’“”•–—˜™š›œ\u009džŸ";

export function decodeCp1252(bytes: Uint8Array): string {
  let text = "";
  for (const byte of bytes) text += CP1252_EXTRAS[byte - 0x80] ?? String.fromCharCode(byte);
  return text;
}

/** Instruments seldom name their encoding: what is not valid UTF-8 is read as Windows-1252. */
export function decodeText(bytes: Uint8Array): string {
  try {
    return utf8.decode(bytes);
  } catch {
    return decodeCp1252(bytes);
  }
}

/** One item of kind S or U, without its padding. */
export function decodeTextItem(item: Uint8Array, dtype: ScalarType): string {
  if (dtype.kind !== "U") return decodeText(item.subarray(0, item.findLastIndex((byte) => byte !== 0) + 1));
  const view = new DataView(item.buffer, item.byteOffset, item.length);
  let end = item.length;
  while (end > 0 && view.getUint32(end - 4) === 0) end -= 4;
  let text = "";
  for (let at = 0; at < end; at += 4) {
    const code = view.getUint32(at, dtype.endianness !== "big");
    text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  }
  return text;
}

/** Strings as items of kind U, `width` characters each: by default, as wide as the longest. */
export function encodeTextItems(texts: readonly string[], width?: number): { dtype: ScalarType; bytes: Uint8Array } {
  const characters = width ?? texts.reduce((widest, text) => Math.max(widest, [...text].length), 1);
  const codes = new Uint32Array(texts.length * characters);
  texts.forEach((text, index) => {
    let at = index * characters;
    for (const character of text) codes[at++] = character.codePointAt(0) as number;
  });
  return { dtype: scalarType(`<U${characters}`), bytes: new Uint8Array(codes.buffer) };
}
