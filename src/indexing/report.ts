import type { SQL } from "drizzle-orm";
import type { Catalog } from "../catalog/catalog.ts";
import { countFiles } from "../catalog/files.ts";

export interface FileCounts {
  seen: number;
  served: number;
  skipped: number;
}

export async function countAllFiles(trees: Iterable<{ catalog: Catalog; isShown?: SQL }>): Promise<FileCounts> {
  const counts = await Promise.all(Array.from(trees, ({ catalog, isShown }) => countFiles(catalog.reader, isShown)));
  const total = (name: "seen" | "skipped") => counts.reduce((sum, each) => sum + each[name], 0);
  return { seen: total("seen"), served: total("seen") - total("skipped"), skipped: total("skipped") };
}
