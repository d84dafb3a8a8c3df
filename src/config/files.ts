import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { invalid } from "../model/errors.ts";
import { type Entry, placeOf } from "./entry.ts";
import { readYaml } from "./yaml.ts";

/** Lists that several files of a folder may each add to. */
const SHARED_LISTS = ["allow_origins", "plugins", "specs", "trees"];

/** The top-level keys of a config file, or of each YAML file in a folder. */
export function readConfigFiles(path: string, warn: (message: string) => void): Map<string, Entry> {
  const keys = new Map<string, Entry>();
  for (const file of filesAt(path)) {
    const { value, origin } = readYaml(file, warn);
    if (value === null) continue;
    if (!(value instanceof Map)) throw invalid(`${placeOf(origin)}: A config is made of lines like "key: value".`);
    for (const [key, entry] of value) {
      const earlier = keys.get(key);
      if (!earlier) keys.set(key, entry);
      else if (SHARED_LISTS.includes(key) && Array.isArray(earlier.value) && Array.isArray(entry.value)) {
        earlier.value.push(...entry.value);
      } else throw invalid(`${placeOf(entry.origin)}: ${key}: This is already set at ${placeOf(earlier.origin)}.`);
    }
  }
  return keys;
}

function filesAt(path: string): string[] {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats) throw invalid(`There is no config file ${path}.`);
  if (!stats.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => /^[^.].*\.ya?ml$/i.test(name));
  if (names.length === 0) throw invalid(`The folder ${path} holds no .yml file.`);
  return names.sort().map((name) => join(path, name));
}
