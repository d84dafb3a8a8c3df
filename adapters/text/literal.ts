import { float, integer, unreadable, type WholeFloat } from "beamtile/plugin";

/** Tuples and lists both become arrays. */
export type Literal = null | boolean | number | bigint | WholeFloat | string | Literal[] | Map<Literal, Literal>;

const MAX_DEPTH = 64;
const TOKEN =
  /\s*(?:[ub]?('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|(-?(?:\d+(?:\.\d*)?(?:e[+-]?\d+)?|inf|nan))L?|(True|False|None|[()[\]{}:,]))/y;
const WORDS: Record<string, Literal> = { True: true, False: false, None: null };
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t" };

/** Reads plain values as Python 2 or 3 prints them. `subject` names the text in errors. */
export function parseLiteral(text: string, subject = "The NPY header"): Literal {
  let at = 0;
  const fail = (): never => {
    throw unreadable(`${subject} cannot be understood at character ${at + 1}.`);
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
    if (depth > MAX_DEPTH) throw unreadable(`${subject} is nested deeper than the limit of ${MAX_DEPTH} levels.`);
    const [token, quoted, digits, symbol = ""] = peek();
    at += token.length;
    if (quoted) return unquote(quoted);
    if (digits) return numberOf(digits);
    if (symbol in WORDS) return WORDS[symbol] ?? null;
    const closer = CLOSERS[symbol] ?? fail();
    const inner = () => value(depth + 1);
    if (closer !== "}") return members(closer, inner);
    return new Map(members(closer, () => [inner(), take(":") ? inner() : fail()] as const));
  };
  const whole = value(0);
  return /^[\s\0]*$/.test(text.slice(at)) ? whole : fail();
}

function numberOf(digits: string): Literal {
  return /^-?\d+$/.test(digits) ? integer(BigInt(digits)) : float(Number(digits.replace("inf", "Infinity")));
}

function unquote(quoted: string): string {
  return quoted
    .slice(1, -1)
    .replace(/\\(x[\da-f]{2}|u[\da-f]{4}|U00(?:0[\da-f]|10)[\da-f]{4}|.)/g, (_, code: string) =>
      code.length > 1 ? String.fromCodePoint(Number.parseInt(code.slice(1), 16)) : (ESCAPES[code] ?? code),
    );
}
