import { test } from "vitest";
import { blockNamed } from "../pages.js";

/** The names of the blocks that some test takes. */
export const TESTED = [];

/** A test of some blocks of the manual. `check` gets the text of each, under the same key as its name in `names`. */
export function testExamples(title, names, check) {
  TESTED.push(...Object.values(names));
  test(title, () =>
    check(Object.fromEntries(Object.entries(names).map(([key, name]) => [key, blockNamed(name).code]))),
  );
}
