import * as z from "zod";
import type { Entry } from "./entry.ts";
import { readConfigFiles } from "./files.ts";
import { mergeOptions, type Settings } from "./merge.ts";
import { SECTIONS } from "./sections/index.ts";
import { Setting } from "./setting.ts";
import { addVariables, type Environment, expandVariables } from "./variables.ts";

export interface LoadOptions {
  /** True if the command line says what to serve, so that the config only adds settings. */
  hasTree?: boolean;
  environment?: Environment;
  warn?: (message: string) => void;
}

export const SCHEMAS: z.ZodRawShape = Object.assign({}, ...SECTIONS.map((section) => section.keys));

/** The options that a config file, or a folder of them, and the `TILED_*` variables set. */
export async function loadConfig(path: string | undefined, options: LoadOptions = {}): Promise<Settings> {
  const { hasTree = false, environment = process.env, warn = console.warn } = options;
  const keys = path === undefined ? new Map<string, Entry>() : readConfigFiles(path, warn);
  const top: Entry = { origin: { file: path ?? "config", line: 1 }, value: keys };
  const config = new Setting(top, warn);
  expandVariables(top, config, environment);
  const { catalog, ...others } = SCHEMAS;
  addVariables(keys, hasTree || keys.has("trees") ? others : SCHEMAS, environment);

  const values = config.parse(z.strictObject(SCHEMAS).partial());
  for (const key of hasTree ? ["catalog", "trees"] : []) {
    if (values[key]) throw config.at(key).error("This command serves what it is given. Use `beamtile serve config`.");
  }
  const layers: Settings[] = [];
  for (const section of SECTIONS) layers.push(await section.toOptions(values, config));
  return mergeOptions(...layers);
}
