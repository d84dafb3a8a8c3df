import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/lib/run.js";

const docs = readdirSync(join(ROOT, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"));

/** The text of each page, by its path from the top of the repository. */
export const PAGES = Object.fromEntries(
  ["README.md", ...docs.map((name) => `docs/${name}`)].map((path) => [path, readFileSync(join(ROOT, path), "utf8")]),
);

/** The fenced examples of a page that are in some language. */
export function examplesOf(path, language) {
  return Array.from(PAGES[path].matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\``, "gms")), ([, code]) => code);
}
