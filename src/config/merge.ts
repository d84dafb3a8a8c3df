import type { ServerOptions } from "../options.ts";

/** A later layer beats an earlier one, except where it is undefined. Plugins, readable folders and extensions add up. */
export function mergeOptions(...layers: ServerOptions[]): ServerOptions {
  const defined = layers.flatMap((layer) => Object.entries(layer).filter(([, value]) => value !== undefined));
  return {
    ...Object.fromEntries(defined),
    plugins: layers.toReversed().flatMap(({ plugins = [] }) => plugins),
    readable: layers.flatMap(({ readable = [] }) => readable),
    extensions: Object.fromEntries(layers.flatMap(({ extensions = {} }) => Object.entries(extensions))),
  };
}
