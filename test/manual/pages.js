import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/lib/run.js";

const docs = readdirSync(join(ROOT, "docs"), { recursive: true }).filter((name) => name.endsWith(".md"));

/** The text of each page, by its path from the top of the repository. */
export const PAGES = Object.fromEntries(
  ["README.md", "CONTRIBUTING.md", ...docs.map((name) => `docs/${name}`)].map((path) => [
    path,
    readFileSync(join(ROOT, path), "utf8"),
  ]),
);

/** Every fenced block of the manual. */
export const BLOCKS = Object.entries(PAGES).flatMap(([page, text]) =>
  Array.from(text.matchAll(/^ *```\w*\n(.*?)^ *```$/gms), ([, code]) => ({ page, code })),
);

/** Finds a block by a name like `http: array/full`: its page, and some text that no other block there has. */
export function blockNamed(name) {
  const [, stem, text] = /^(\S+): (.+)$/.exec(name);
  const pages = [`${stem}.md`, `docs/${stem}.md`];
  const found = BLOCKS.filter(({ page, code }) => pages.includes(page) && code.includes(text));
  if (found.length !== 1) throw new Error(`${found.length} blocks of the manual go by "${name}".`);
  return found[0];
}
