import { invalid } from "../model/errors.ts";
import { parseFlag } from "../model/query-parse.ts";
import type { ServerOptions } from "../options.ts";

/** The options that Tiled's variables set. */
export function optionsFromEnvironment(environment = process.env): ServerOptions {
  function read<Value>(name: string, expected: string, parse: (text: string) => Value | undefined): Value | undefined {
    const text = environment[name];
    const value = text ? parse(text) : undefined;
    if (text && value === undefined) throw invalid(`${name} must be ${expected}, not "${text}".`);
    return value;
  }
  return {
    apiKey: environment.TILED_SINGLE_USER_API_KEY || undefined,
    public: read("TILED_ALLOW_ANONYMOUS_ACCESS", "true or false", parseFlag),
    exposeRawAssets: read("TILED_EXPOSE_RAW_ASSETS", "true or false", parseFlag),
    allowOrigins: read("TILED_ALLOW_ORIGINS", "a JSON list of strings", parseStrings),
    responseBytesizeLimit: read("TILED_RESPONSE_BYTESIZE_LIMIT", "a number of bytes", (text) =>
      /^[\d_]+$/.test(text) ? Number(text.replaceAll("_", "")) : undefined,
    ),
  };
}

function parseStrings(text: string): string[] | undefined {
  try {
    const list: unknown = JSON.parse(text);
    return Array.isArray(list) && list.every((member) => typeof member === "string") ? list : undefined;
  } catch {
    return undefined;
  }
}
