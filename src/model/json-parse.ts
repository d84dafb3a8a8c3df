import { invalid } from "./errors.ts";
import { float, integer, type Json, objectFrom } from "./json.ts";

export const MAX_JSON_DEPTH = 128;

const NUMBER = /-?(?:0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?/y;
// biome-ignore lint/suspicious/noControlCharactersInRegex: JSON forbids exactly these in a string
const PLAIN_RUN = /[^"\\\u0000-\u001f]*/y;
const WORDS: [string, Json][] = [
  ["true", true],
  ["false", false],
  ["null", null],
  ["NaN", Number.NaN],
  ["Infinity", Number.POSITIVE_INFINITY],
  ["-Infinity", Number.NEGATIVE_INFINITY],
];

/** Reads JSON as Python writes it, keeping big integers, 1.0, NaN and the order of keys. */
export function parseJson(text: string): Json {
  const parser = new Parser(text);
  const value = parser.value(0);
  if (parser.peek() !== undefined) parser.fail("the end of the text");
  return value;
}

class Parser {
  private at = 0;

  constructor(private readonly text: string) {}

  value(depth: number): Json {
    if (depth > MAX_JSON_DEPTH) throw invalid(`JSON is nested deeper than the limit of ${MAX_JSON_DEPTH} levels.`);
    switch (this.peek()) {
      case '"':
        return this.string();
      case "[":
        return this.members("]", () => this.value(depth + 1));
      case "{":
        return objectFrom(this.members("}", () => this.entry(depth + 1)));
      default:
        return this.number() ?? this.word();
    }
  }

  /** The next character that is not white space. */
  peek(): string | undefined {
    let next = this.text[this.at];
    while (next === " " || next === "\n" || next === "\r" || next === "\t") next = this.text[++this.at];
    return next;
  }

  fail(expected: string): never {
    throw invalid(`Not valid JSON: expected ${expected} at character ${this.at + 1}.`);
  }

  private take(character: string): boolean {
    if (this.peek() !== character) return false;
    this.at++;
    return true;
  }

  private members<Member>(closer: string, member: () => Member): Member[] {
    const members: Member[] = [];
    this.at++;
    if (this.take(closer)) return members;
    do members.push(member());
    while (this.take(","));
    if (!this.take(closer)) this.fail(`"," or "${closer}"`);
    return members;
  }

  private entry(depth: number): [string, Json] {
    if (this.peek() !== '"') this.fail("a key in double quotes");
    const key = this.string();
    if (!this.take(":")) this.fail('":"');
    return [key, this.value(depth)];
  }

  private string(): string {
    const start = this.at++;
    let escaped = false;
    for (;;) {
      PLAIN_RUN.lastIndex = this.at;
      if (PLAIN_RUN.test(this.text)) this.at = PLAIN_RUN.lastIndex;
      if (this.text[this.at] !== "\\") break;
      escaped = true;
      this.at += 2;
    }
    if (this.text[this.at] !== '"') this.fail("a closing quote");
    this.at++;
    if (!escaped) return this.text.slice(start + 1, this.at - 1);
    try {
      return JSON.parse(this.text.slice(start, this.at));
    } catch {
      this.at = start;
      return this.fail("a string with valid escapes");
    }
  }

  private number(): Json | undefined {
    NUMBER.lastIndex = this.at;
    const match = NUMBER.exec(this.text);
    if (!match) return undefined;
    const [digits, fraction, exponent] = match;
    this.at += digits.length;
    if (fraction || exponent) return float(Number(digits));
    return digits.length < 16 ? Number(digits) + 0 : integer(BigInt(digits));
  }

  private word(): Json {
    const found = WORDS.find(([word]) => this.text.startsWith(word, this.at));
    if (!found) return this.fail("a value");
    this.at += found[0].length;
    return found[1];
  }
}
