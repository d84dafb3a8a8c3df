import { messageOf } from "../../model/errors.ts";
import type { ActionExtension, CellExtension, ViewExtension, WebExtension } from "../extension.ts";
import { SETTINGS } from "./settings.ts";

export const extensions = {
  views: [] as ViewExtension[],
  actions: [] as ActionExtension[],
  cells: [] as CellExtension[],
  /** A plugin that fails to load is named on the page, and the rest works without it. */
  problems: [] as string[],
};

export async function loadExtensions(): Promise<void> {
  const loads = await Promise.allSettled(SETTINGS.modules.map(({ url }) => import(url)));
  for (const [at, load] of loads.entries()) {
    try {
      if (load.status === "rejected") throw load.reason;
      const { views = [], actions = [], cells = [] }: WebExtension = load.value.default;
      extensions.views.push(...views);
      extensions.actions.push(...actions);
      extensions.cells.push(...cells);
    } catch (error) {
      extensions.problems.push(`The plugin ${SETTINGS.modules[at]?.plugin} could not be loaded: ${messageOf(error)}`);
    }
  }
}
