import { invalid } from "../model/errors.ts";
import type { SourceRequest } from "./requests.ts";

const KEYWORDS = new Set(
  `all and as between by case create default delete distinct drop else from group having in index insert into is join
  like limit not null on or order select set table then union update values when where with`.split(/\s+/),
);

/** The name is only kept, since no SQL table is made. Tiled's rule for it holds, so that scripts work with both. */
export function checkTableName({ parameters: { table_name: name = null } }: SourceRequest): void {
  if (name === null || (typeof name === "string" && /^[a-z][a-z0-9_]{0,62}$/.test(name) && !KEYWORDS.has(name))) return;
  throw invalid(
    "table_name must be up to 63 lower-case letters, digits and underscores, with a letter first, and no keyword of SQL.",
  );
}
