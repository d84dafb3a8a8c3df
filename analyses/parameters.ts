import { invalid, messageOf, type ParameterSchema } from "beamtile/plugin";
import type { ParameterType } from "./parameter-types.ts";

/** Declared once, for both the JSON Schema and the parsing. */
export interface Parameter<Value> {
  type: ParameterType<Value>;
  description: string;
  required?: boolean;
  /** Spelt as in a query. */
  fallback?: string;
}

export type Parameters = Record<string, Parameter<unknown>>;

export type Parsed<Declared extends Parameters> = {
  [Name in keyof Declared]: Declared[Name] extends Parameter<infer Value> ? Value : never;
};

export function required<Value>(type: ParameterType<Value>, description: string): Parameter<Value> {
  return { type, description, required: true };
}

export function optional<Value>(type: ParameterType<Value>, description: string): Parameter<Value | undefined> {
  return { type, description };
}

export function defaulting<Value>(type: ParameterType<Value>, fallback: string, description: string): Parameter<Value> {
  return { type, description, fallback };
}

export function schemaOf(declared: Parameters): ParameterSchema {
  const entries = Object.entries(declared);
  const properties = entries.map(([name, { type, description, fallback }]) => {
    const schema = { type: "string", ...type.schema, description };
    if (fallback === undefined) return [name, schema];
    return [name, { ...schema, default: schema.type === "string" ? fallback : Number(fallback) }];
  });
  return {
    type: "object",
    properties: Object.fromEntries(properties),
    required: entries.filter(([, parameter]) => parameter.required).map(([name]) => name),
  };
}

export function parseAll<Declared extends Parameters>(
  declared: Declared,
  texts: Readonly<Record<string, string>>,
): Parsed<Declared> {
  const entries = Object.entries(declared).map(([name, { type, fallback }]) => {
    const text = texts[name] ?? fallback;
    return [name, text === undefined ? undefined : parseOne(name, type, text)];
  });
  return Object.fromEntries(entries);
}

function parseOne<Value>(name: string, type: ParameterType<Value>, text: string): Value {
  let problem = `It must be ${type.expected}.`;
  try {
    const value = type.parse(text);
    if (value !== undefined) return value;
  } catch (error) {
    problem = messageOf(error);
  }
  throw invalid(`${name} is "${text}". ${problem}`);
}

/** A parameter that is optional but for `purpose`. */
export function needed<Value>(value: Value | undefined, name: string, purpose: string): Value {
  if (value === undefined) throw invalid(`${name} is needed ${purpose}.`);
  return value;
}

export function refuseTogether(parameters: Record<string, unknown>): void {
  const given = Object.keys(parameters).filter((name) => parameters[name] !== undefined);
  if (given.length > 1) throw invalid(`${given.join(" and ")} cannot be given together.`);
}
