import { decodeText } from "beamtile/plugin";
import { nearestFloat } from "./decimal.ts";
import * as Kind from "./kinds.ts";

const [PLUS, COMMA, MINUS, POINT, ZERO] = [0x2b, 0x2c, 0x2d, 0x2e, 0x30];
const [LOWER_CASE, LETTER_D, LETTER_E] = [0x20, 0x64, 0x65];

type Reading = readonly [kind: number, value: number];

const spelled = (spellings: string, kind: number, value = Number.NaN) =>
  spellings.split(" ").map((spelling): [string, Reading] => [spelling, [kind, value]]);

const WORDS = new Map([
  ...spelled("na n/a n.a. <na> null none #n/a #na #div/0! #value! #num! #ref!", Kind.MISSING),
  ...spelled("- -- --- – — ?", Kind.DASH),
  ...spelled("true", Kind.BOOLEAN, 1),
  ...spelled("false", Kind.BOOLEAN, 0),
  ...spelled("nan +nan -nan nan(ind) -nan(ind) 1.#qnan -1.#qnan 1.#ind -1.#ind", Kind.FLOAT),
  ...spelled("inf +inf infinity +infinity 1.#inf", Kind.FLOAT, Number.POSITIVE_INFINITY),
  ...spelled("-inf -infinity -1.#inf", Kind.FLOAT, Number.NEGATIVE_INFINITY),
]);
const LONGEST_WORD = 9;
const LONGEST_DRESSED_NUMBER = 40;

// These spare most text cells the cost of becoming strings.
const byteSet = (characters: string) =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number(byte >= 0x80 || characters.includes(String.fromCharCode(byte))));
const STARTS_WORD = byteSet("nNtTfFiI<#?+-1");
const DRESSES_NUMBER = byteSet(".,' ");

const GROUPED = /^[+-]?[1-9]\d{0,2}([.,'’ \u00a0\u202f])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?$/;
const IP_ADDRESS = /^\d+(\.\d+){3}$/;

/** Reads what a cell holds straight from its bytes, and leaves the result in `kind` and `value`. */
export class CellReader {
  kind = Kind.EMPTY;
  value = Number.NaN;

  /** Reads as much of a number as starts at `start`, and returns where that ends: at `start` if there is none. */
  readNumber(bytes: Buffer, start: number, commaIsMark: boolean): number {
    let at = start;
    let byte = bytes[at] as number;
    const negative = byte === MINUS;
    if (negative || byte === PLUS) byte = bytes[++at] as number;
    const first = at;
    let head = 0;
    let tail = 0;
    let tailDigits = 0;
    let markAt = -1;
    for (; ; byte = bytes[++at] as number) {
      const digit = byte - ZERO;
      if (digit >>> 0 <= 9) {
        if (head < 1e8) head = (head * 10 + digit) | 0;
        else {
          tail = tail * 10 + digit;
          tailDigits++;
        }
      } else if (markAt < 0 && (byte === POINT || (commaIsMark && isDecimalComma(bytes, first, at)))) markAt = at;
      else break;
    }
    if (at - first === (markAt < 0 ? 0 : 1)) return start;
    const decimals = markAt < 0 ? 0 : at - markAt - 1;
    const end = exponentEnd(bytes, at, markAt >= 0);
    const exponent = end === at ? 0 : exponentOf(bytes, at, end);
    let size = nearestFloat(head, tail, tailDigits, exponent - decimals);
    if (Number.isNaN(size)) size = Number(`${bytes.toString("latin1", first, at).replace(",", ".")}e${exponent}`);
    this.value = negative ? -size : size;

    let kind: number;
    if (markAt >= 0) {
      const unsure = decimals === 3 && end === at && markAt > first && markAt - first <= 3 && bytes[first] !== ZERO;
      if (bytes[markAt] === POINT) kind = unsure ? Kind.UNSURE_POINT : Kind.DECIMAL_POINT;
      else kind = unsure ? Kind.UNSURE_COMMA : Kind.DECIMAL_COMMA;
    } else if (end > at) kind = Kind.FLOAT;
    else if (bytes[first] === ZERO && at - first > 1 && first === start) kind = Kind.PADDED_INTEGER;
    else kind = size <= Number.MAX_SAFE_INTEGER ? Kind.INTEGER : longIntegerKind(bytes.toString("latin1", start, at));
    this.kind = negative ? kind | Kind.NEGATIVE : kind;
    return end;
  }

  /** Reads a whole cell, without its quotes and padding. */
  read(bytes: Buffer, start: number, end: number): void {
    const length = end - start;
    const stop = length === 0 ? start : this.readNumber(bytes, start, true);
    if (length > 0 && stop === end) return;
    // A comma that separates this cell from the next is no decimal mark.
    if (stop > end && this.readNumber(bytes, start, false) === end) return;
    this.kind = length === 0 ? Kind.EMPTY : Kind.TEXT;
    this.value = Number.NaN;
    const mayBeWord = length <= LONGEST_WORD && STARTS_WORD[bytes[start] as number];
    const mayBeNumber = length <= LONGEST_DRESSED_NUMBER && DRESSES_NUMBER[bytes[stop] as number];
    if (length > 0 && (mayBeWord || mayBeNumber)) this.readSpelling(decodeText(bytes.subarray(start, end)));
  }

  /** Words, and numbers with a typographic minus or groups of thousands. */
  private readSpelling(text: string): void {
    const word = WORDS.get(text.toLowerCase());
    if (word) {
      [this.kind, this.value] = word;
      return;
    }
    const signed = text.trim().replace(/^−/, "-");
    const groupMark = IP_ADDRESS.test(signed) ? undefined : GROUPED.exec(signed)?.[1];
    const plain = groupMark ? signed.replaceAll(groupMark, "") : signed;
    if (plain === text || plain === "") return;
    const bytes = Buffer.from(`${plain}\n`);
    if (this.readNumber(bytes, 0, true) !== bytes.length - 1 || this.kind & Kind.LONG_INTEGER) this.kind = Kind.TEXT;
  }
}

const isDigit = (byte: number | undefined) => ((byte as number) - ZERO) >>> 0 <= 9;

function isDecimalComma(bytes: Buffer, first: number, at: number): boolean {
  return bytes[at] === COMMA && at > first && isDigit(bytes[at + 1]);
}

/** Fortran writes `1.5D+03`, and `1.5-100` where the letter leaves no room. */
function exponentEnd(bytes: Buffer, start: number, hasMark: boolean): number {
  const letter = (bytes[start] as number) | LOWER_CASE;
  const lettered = letter === LETTER_E || letter === LETTER_D;
  let at = lettered ? start + 1 : start;
  const signed = bytes[at] === MINUS || bytes[at] === PLUS;
  if (signed) at++;
  else if (!lettered || (letter === LETTER_D && !hasMark)) return start;
  const first = at;
  while (isDigit(bytes[at])) at++;
  const complete = lettered ? at > first && at - first <= 4 : hasMark && at - first === 3 && bytes[first] !== ZERO;
  return complete ? at : start;
}

function exponentOf(bytes: Buffer, start: number, end: number): number {
  let size = 0;
  let sign = 1;
  for (let at = start; at < end; at++) {
    if (isDigit(bytes[at])) size = size * 10 + (bytes[at] as number) - ZERO;
    else if (bytes[at] === MINUS) sign = -1;
  }
  return (sign * size) | 0;
}

function longIntegerKind(text: string): number {
  if (text.length > 21) return Kind.HUGE_INTEGER;
  const value = BigInt(text);
  if (BigInt.asIntN(64, value) === value) return Kind.INT64;
  return BigInt.asUintN(64, value) === value ? Kind.UINT64 : Kind.HUGE_INTEGER;
}
