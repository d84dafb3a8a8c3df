import { z } from "zod";
import { invalid } from "../../plugin/index.ts";

export type Warn = (message: string) => void;

export const confirmation_message = z.string().optional();

/** A null counts as absent. The error names the argument but not its value, which may be a secret. */
export function parseArguments<Schema extends z.ZodType>(schema: Schema, args: object): z.output<Schema> {
  const parsed = schema.safeParse(Object.fromEntries(Object.entries(args).filter(([, value]) => value !== null)));
  if (parsed.success) return parsed.data;
  throw invalid(
    parsed.error.issues.map(({ path, message }) => `${["args", ...path].join(".")}: ${message}`).join("; "),
  );
}
