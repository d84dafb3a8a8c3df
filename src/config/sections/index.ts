import type { Section } from "../section.ts";
import { access } from "./access.ts";
import { analysis } from "./analysis.ts";
import { authentication } from "./authentication.ts";
import { events } from "./events.ts";
import { http } from "./http.ts";
import { plugins } from "./plugins.ts";
import { specs } from "./specs.ts";
import { trees } from "./trees.ts";

export const SECTIONS: readonly Section[] = [
  trees,
  // Who may do what.
  authentication,
  access,
  // How the server behaves.
  http,
  specs,
  analysis,
  events,
  // Last, so that these plugins override the single functions that other sections name.
  plugins,
];
