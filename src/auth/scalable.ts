import { sqlitePathOf } from "../catalog/catalog.ts";
import { invalid } from "../model/errors.ts";
import type { AuthenticationOptions } from "./options.ts";

/** Refuses whatever each of several servers would make up for itself. */
export function requireScalable(options: AuthenticationOptions | undefined, apiKey: string | undefined): void {
  const needs = (what: string) => invalid(`Servers that work as one (--scalable, --workers) must share ${what}.`);
  if (!options?.providers?.length) {
    if (apiKey === undefined)
      throw needs("an API key. Set authentication.single_user_api_key or TILED_SINGLE_USER_API_KEY");
  } else if (!options.secretKeys) {
    throw needs("secret keys. Set authentication.secret_keys or TILED_SECRET_KEYS");
  } else if (sqlitePathOf(options.database ?? "") === ":memory:") {
    throw needs("a database for logins. Set database.uri or TILED_DATABASE_URI");
  }
}
