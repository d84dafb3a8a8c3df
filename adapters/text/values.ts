import { float, integer, type Json } from "beamtile/plugin";

/** A value from a header line: a number if it is written as one, so that it can be searched by range. */
export function headerValue(text: string): Json {
  if (/^[+-]?(0|[1-9]\d{0,18})$/.test(text)) return integer(BigInt(text));
  const isFloat = /^[+-]?(\d+\.\d*|\.\d+|\d+(?=e[+-]))(e[+-]?\d+)?$/i.test(text);
  return isFloat ? float(Number(text)) : text;
}

/** Numbers the repeats of a name as pandas does: `x`, `x.1`, `x.2`. */
export function uniqueNames(names: readonly string[]): string[] {
  const given = new Set(names);
  const repeats = new Map<string, number>();
  return names.map((name) => {
    let count = repeats.get(name) ?? 0;
    while (count > 0 && given.has(`${name}.${count}`)) count++;
    repeats.set(name, count + 1);
    const unique = count === 0 ? name : `${name}.${count}`;
    given.add(unique);
    return unique;
  });
}
