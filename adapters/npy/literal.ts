import { unreadable } from "beamtile/plugin";

/** Tuples and lists both become arrays. */
export type Literal = null | boolean | number | string | Literal[] | Map<Literal, Literal>;

const MAX_DEPTH = 64;
const TOKEN = /\s*(?:[ub]?('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(-?\d+)L?|(True|False|None|[()[\]{}:,]))/y;
const WORDS: Record<string, Literal> = { True: true, False: false, None: null };
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

/** Reads the part of Python's notation that an NPY header uses, as Python 2 or 3 writes it. */
export function parseLiteral(text: string): Literal {
  let at = 0;
  const fail = (): never => {
    throw unreadable(`The NPY header cannot be understood at character ${at + 1}.`);
  };
  const peek = () => {
    TOKEN.lastIndex = at;
    return TOKEN.exec(text) ?? fail();
  };
  const take = (symbol: string) => {
    const token = peek();
    if (token[3] === symbol) at += token[0].length;
    return token[3] === symbol;
  };
  const members = <Member>(closer: string, member: () => Member) => {
    const found: Member[] = [];
    while (!take(closer)) {
      found.push(member());
      if (!take(",") && peek()[3] !== closer) fail();
    }
    return found;
  };
  const value = (depth: number): Literal => {
    if (depth > MAX_DEPTH) throw unreadable(`The NPY header is nested deeper than the limit of ${MAX_DEPTH} levels.`);
    const [token, quoted, digits, symbol = ""] = peek();
    at += token.length;
    if (quoted) return unquote(quoted);
    if (digits) return Number(digits);
    if (symbol in WORDS) return WORDS[symbol] ?? null;
    const closer = CLOSERS[symbol] ?? fail();
    const inner = () => value(depth + 1);
    if (closer !== "}") return members(closer, inner);
    return new Map(members(closer, () => [inner(), take(":") ? inner() : fail()] as const));
  };
  return value(0);
}

function unquote(quoted: string): string {
  return quoted
    .slice(1, -1)
    .replace(/\\(x[\da-f]{2}|u[\da-f]{4}|U00(?:0[\da-f]|10)[\da-f]{4}|.)/g, (_, code: string) =>
      code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
    );
}
