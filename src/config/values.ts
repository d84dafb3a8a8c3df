import * as z from "zod";
import { parseFlag } from "../model/query-parse.ts";

// What comes from a variable is text, so each kind of value may be spelt as text too.

function numberFrom(value: unknown): unknown {
  const isNumeral = typeof value === "string" && /^\s*[-+]?[\d_]*\.?\d+(e[-+]?\d+)?\s*$/i.test(value);
  return isNumeral ? Number(value.replaceAll("_", "")) : value;
}

export const text = z.string().min(1);

export const flag = z.preprocess(
  (value) =>
    typeof value === "string" || typeof value === "number" ? (parseFlag(String(value).trim()) ?? value) : value,
  z.boolean(),
);

export const numeric = (schema: z.ZodNumber) => z.preprocess(numberFrom, schema);

export const count = numeric(z.number().int().min(0));

export const seconds = numeric(z.number().positive());

/** One item may stand for a list of one. */
export const listOf = <Item extends z.ZodType>(item: Item) =>
  z.preprocess((value) => (typeof value === "string" ? [value] : value), z.array(item));

export const mediaType = z.string().regex(/^[^\s/]+\/\S/, "This must be a media type, such as text/csv.");

/** Keys that are checked later, once it is known what they are for. */
export const anyKeys = z.record(z.string(), z.unknown());

/** Tiled's keys for what Beamtile has no need of. They are accepted, and do nothing. */
export function unused<Key extends string>(...keys: Key[]) {
  return Object.fromEntries(keys.map((key) => [key, z.unknown().optional()])) as Record<
    Key,
    z.ZodOptional<z.ZodUnknown>
  >;
}
