import type { ServerOptions } from "../options.ts";

export interface Logging {
  /** The least that is worth a line: `info` by default. */
  level?: "debug" | "info" | "warn" | "error" | undefined;
  /** Where lines are added, besides the terminal. */
  file?: string | undefined;
  timestamps?: boolean | undefined;
  /** One JSON object a line, in place of text. */
  json?: boolean | undefined;
}

/** What the command line, the config and the variables can set. */
export interface Settings extends ServerOptions {
  logging?: Logging | undefined;
  /** How many processes share the port. */
  workers?: number | undefined;
}

/** A later layer beats an earlier one, except where it is undefined. Plugins, readable folders and extensions add up. */
export function mergeOptions(...layers: Settings[]): Settings {
  return {
    ...overlay(layers),
    authentication: overlay(layers.map(({ authentication = {} }) => authentication)),
    plugins: layers.toReversed().flatMap(({ plugins = [] }) => plugins),
    readable: layers.flatMap(({ readable = [] }) => readable),
    extensions: Object.fromEntries(layers.flatMap(({ extensions = {} }) => Object.entries(extensions))),
  };
}

function overlay(layers: readonly object[]): object {
  return Object.fromEntries(
    layers.flatMap((layer) => Object.entries(layer).filter(([, value]) => value !== undefined)),
  );
}
