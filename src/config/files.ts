import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { invalid } from "../model/errors.ts";
import { type Entry, placeOf } from "./entry.ts";
import { readYaml } from "./yaml.ts";

/** Lists that several files of a folder may each add to. */
const SHARED_LISTS = ["allow_origins", "plugins", "specs", "trees"];

/** Its keys may be spread over files, so that secrets can have a file of their own. */
const SHARED_SECTION = "authentication";

/** The top-level keys of a config file, or of each YAML file in a folder. */
export function readConfigFiles(path: string, warn: (message: string) => void): Map<string, Entry> {
  const keys = new Map<string, Entry>();
  for (const file of filesAt(path)) {
    const { value, origin } = readYaml(file, warn);
    if (value === null) continue;
    if (!(value instanceof Map)) throw invalid(`${placeOf(origin)}: A config is made of lines like "key: value".`);
    addKeys(keys, value);
  }
  return keys;
}

function addKeys(keys: Map<string, Entry>, more: Map<string, Entry>, prefix = ""): void {
  for (const [key, entry] of more) {
    const [path, earlier] = [prefix + key, keys.get(key)];
    if (!earlier) keys.set(key, entry);
    else if (SHARED_LISTS.includes(path) && Array.isArray(earlier.value) && Array.isArray(entry.value)) {
      earlier.value.push(...entry.value);
    } else if (path === SHARED_SECTION && earlier.value instanceof Map && entry.value instanceof Map) {
      addKeys(earlier.value, entry.value, `${path}.`);
    } else throw invalid(`${placeOf(entry.origin)}: ${path}: This is already set at ${placeOf(earlier.origin)}.`);
  }
}

function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw invalid(`There is no config file ${path}.`);
  if (!stats.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => /^[^.].*\.ya?ml$/i.test(name));
  if (names.length === 0) throw invalid(`The folder ${path} holds no .yml file.`);
  return names.sort().map((name) => join(path, name));
}
