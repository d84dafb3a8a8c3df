/** A float with a whole value. JavaScript would write 1.0 as 1, which Python then reads as an integer. */
export class WholeFloat {
  constructor(readonly value: number) {}

  valueOf(): number {
    return this.value;
  }

  toJSON(): number {
    return this.value;
  }
}

/** JSON as Python has it: numbers may be NaN or infinite, and integers past 2^53 are bigints. */
export type Json = null | boolean | number | bigint | string | WholeFloat | Json[] | JsonObject;

export interface JsonObject {
  [key: string]: Json;
}

export function float(value: number): number | WholeFloat {
  return Number.isInteger(value) ? new WholeFloat(value) : value;
}

export function integer(value: bigint): number | bigint {
  const rounded = Number(value);
  return Number.isSafeInteger(rounded) ? rounded : value;
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof WholeFloat);
}

/** The value as a float64, if it is a number of any kind. */
export function numberOf(value: Json | undefined): number | undefined {
  if (typeof value === "number") return value;
  return typeof value === "bigint" || value instanceof WholeFloat ? Number(value) : undefined;
}

// JavaScript moves keys that look like integers to the front, so the true order of such objects is kept aside.
const keyOrders = new WeakMap<object, string[]>();

function startsWithDigit(key: string): boolean {
  const code = key.charCodeAt(0);
  return code >= 48 && code <= 57;
}

/** Like `Object.fromEntries`, but `entriesOf` gives the keys back in this order. */
export function objectFrom(entries: Iterable<readonly [string, Json]>): JsonObject {
  const list = Array.isArray(entries) ? (entries as [string, Json][]) : [...entries];
  const object = Object.fromEntries(list);
  if (list.some(([key]) => startsWithDigit(key))) keyOrders.set(object, [...new Set(list.map(([key]) => key))]);
  return object;
}

/** Sets a key in place, even `__proto__`. A new key comes last. */
export function setMember(object: JsonObject, key: string, value: Json): void {
  if (!Object.hasOwn(object, key)) {
    if (startsWithDigit(key) && !keyOrders.has(object)) keyOrders.set(object, Object.keys(object));
    keyOrders.get(object)?.push(key);
  }
  Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

export function keysInOrder(object: object): string[] {
  const keys = Object.keys(object);
  // Keys that JavaScript has moved are at the front.
  const order = startsWithDigit(keys[0] ?? "") && keyOrders.get(object);
  return order ? [...new Set([...order.filter((key) => Object.hasOwn(object, key)), ...keys])] : keys;
}

export function entriesOf<Value>(object: Readonly<Record<string, Value>>): [string, Value][] {
  return keysInOrder(object).map((key) => [key, object[key] as Value]);
}

/** The keys of each object in turn; a later value replaces an earlier one. */
export function mergeObjects(...objects: (JsonObject | undefined)[]): JsonObject {
  return objectFrom(objects.flatMap((object) => (object ? entriesOf(object) : [])));
}

export function ownValue(object: JsonObject, key: string): Json | undefined {
  return Object.hasOwn(object, key) ? object[key] : undefined;
}
