import { createWriteStream, readFileSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { write } from "../../src/serializers/table/arrow.ts";

/** Saves a table as the Arrow file that a client would get, for pyarrow to judge. */
export function saveAsArrow(table, path) {
  return pipeline(write(table), createWriteStream(path));
}

/** Python that defines `every_type(rows)` and `differences(path, expected)`. It is indented like the scripts that follow it. */
export const PYARROW = `\n${readFileSync(new URL("../python/arrow_tables.py", import.meta.url), "utf8")}`.replace(
  /^(?=.)/gm,
  "    ",
);
