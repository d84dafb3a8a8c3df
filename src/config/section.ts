import type * as z from "zod";
import type { Awaitable } from "../plugin/index.ts";
import type { Settings } from "./merge.ts";
import type { Setting } from "./setting.ts";

/**
 * Some top-level keys of the config, and what they mean. Each is optional. The variable `TILED_<KEY>` sets one,
 * and `TILED_<KEY>_<MEMBER>` a member of one whose schema is an object.
 */
export interface Section<Keys extends z.ZodRawShape = z.ZodRawShape> {
  keys: Keys;
  /** `config` is the top of the config: `config.at("a", 0).error("...")` names the file, the line and the key. */
  toOptions(values: Partial<z.output<z.ZodObject<Keys>>>, config: Setting): Awaitable<Settings>;
}

export function defineSection<Keys extends z.ZodRawShape>(section: Section<Keys>): Section {
  return section as Section;
}
