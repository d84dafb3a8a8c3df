import { requireScalable } from "../auth/scalable.ts";
import { sqlitePathOf } from "../catalog/catalog.ts";
import { invalid } from "../model/errors.ts";
import type { ServerOptions } from "../options.ts";

/** Refuses settings under which worker processes could not act as one. They are given an API key if they lack one. */
export function requireSharedState(options: ServerOptions): void {
  const lone = (options.trees ?? [options]).find(({ catalog = "" }) => sqlitePathOf(catalog) !== undefined);
  if (lone) {
    throw invalid(
      `Several workers need PostgreSQL, and the catalog of /${lone.path?.replace(/^\/+/, "") ?? ""} is in SQLite. Name a postgresql:// catalog, or use one worker: it still reads files on every core.`,
    );
  }
  if (options.authentication?.providers?.length) requireScalable(options.authentication, undefined);
}
