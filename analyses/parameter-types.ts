import { invalid, type JsonObject } from "beamtile/plugin";

/** The longest list that a range such as `1-9` or `0:1:11` may stand for. */
export const MAX_LIST_LENGTH = 1_000_000;

/** One kind of query parameter. */
export interface ParameterType<Value> {
  /** Completes "it must be ...". */
  expected: string;
  /** What JSON Schema can say of it. By default, that it is a string. */
  schema?: JsonObject;
  /** Undefined for text that is not of this kind. */
  parse(text: string): Value | undefined;
}

export type Pair<Item = number> = [Item, Item];

function only<Value>(
  type: ParameterType<Value>,
  expected: string,
  holds: (value: Value) => boolean,
  schema?: JsonObject,
): ParameterType<Value> {
  return {
    expected,
    schema: { ...type.schema, ...schema },
    parse(text) {
      const value = type.parse(text);
      return value !== undefined && holds(value) ? value : undefined;
    },
  };
}

function split<Item>(text: string, separator: string, parse: (item: string) => Item | undefined): Item[] | undefined {
  const items = text.split(separator).map((item) => parse(item.trim()));
  return items.includes(undefined) ? undefined : (items as Item[]);
}

function checkLength(length: number): void {
  if (length > MAX_LIST_LENGTH) throw invalid(`A list may hold at most ${MAX_LIST_LENGTH} numbers.`);
}

export const number: ParameterType<number> = {
  expected: "a number",
  schema: { type: "number" },
  parse: (text) =>
    /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i.test(text) && Number.isFinite(+text) ? +text : undefined,
};

export const positive = only(number, "a number above 0", (value) => value > 0, { exclusiveMinimum: 0 });

export function integer(minimum: number, maximum?: number): ParameterType<number> {
  const expected = `a whole number from ${minimum}${maximum === undefined ? " up" : ` to ${maximum}`}`;
  const holds = (value: number) => Number.isInteger(value) && value >= minimum && value <= (maximum ?? value);
  return only(number, expected, holds, { type: "integer", minimum, ...(maximum !== undefined && { maximum }) });
}

export const name: ParameterType<string> = { expected: "a name", parse: (text) => text || undefined };

export const numberOrBlock: ParameterType<number | string> = {
  expected: "a number or a block's name",
  parse: (text) => number.parse(text) ?? name.parse(text),
};

export function oneOf<const Word extends string>(...words: Word[]): ParameterType<Word> {
  return {
    expected: `one of ${words.join(", ")}`,
    schema: { enum: words },
    parse: (text) => words.find((word) => word === text),
  };
}

export function pairOf<Item>(item: ParameterType<Item>): ParameterType<Pair<Item>> {
  return {
    expected: `two values with a comma between them, each ${item.expected}`,
    parse(text) {
      const items = split(text, ",", item.parse);
      return items?.length === 2 ? (items as Pair<Item>) : undefined;
    },
  };
}

export const numbers: ParameterType<number[]> = {
  expected: "numbers with commas between them, or low:high:count",
  parse(text) {
    if (!text.includes(":")) return split(text, ",", number.parse);
    const [low = 0, high = 0, count = 0, extra] = split(text, ":", number.parse) ?? [];
    if (extra !== undefined || !Number.isInteger(count) || count < 1) return undefined;
    checkLength(count);
    return Array.from({ length: count }, (_, at) =>
      at > 0 && at === count - 1 ? high : low + (at * (high - low)) / (count - 1 || 1),
    );
  },
};

export const positives = only(numbers, "one or more numbers above 0", (values) => values.every((value) => value > 0));

const rises = (values: number[]) =>
  values.length > 1 && values.every((value, at) => at === 0 || value > (values[at - 1] as number));

export const bounds = only(pairOf(number), "two increasing numbers, low,high", rises);

export const edges = only(numbers, "two or more increasing numbers, as a list or as low:high:count", rises);

export const indices: ParameterType<number[]> = {
  expected: "whole numbers and rising ranges, such as 4,7-9",
  parse(text) {
    const ranges = split(text, ",", (item) => {
      const [, first, last = first] = /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(item) ?? [];
      return Number(last) >= Number(first)
        ? { first: Number(first), length: Number(last) - Number(first) + 1 }
        : undefined;
    });
    checkLength(ranges?.reduce((total, range) => total + range.length, 0) ?? 0);
    return ranges?.flatMap(({ first, length }) => Array.from({ length }, (_, at) => first + at));
  },
};

export const namedNumbers: ParameterType<Record<string, number>> = {
  expected: "pairs such as x0:0.1,sigma:0.2",
  parse(text) {
    const entries = split(text, ",", (item) => {
      const [, key, digits = ""] = /^(\w+):(.*)$/.exec(item) ?? [];
      const value = number.parse(digits);
      return value === undefined ? undefined : [key, value];
    });
    return entries && Object.fromEntries(entries);
  },
};
