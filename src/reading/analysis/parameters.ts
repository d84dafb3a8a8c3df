import { invalid } from "../../model/errors.ts";
import { isJsonObject, type JsonObject } from "../../model/json.ts";
import { suggestion } from "../../model/spelling.ts";
import type { Analysis } from "../../plugin/index.ts";

type Setting = string | number | boolean | readonly (string | number)[];

/** Parameters as in a query, by `run.instrument` and then by analysis. */
export type AnalysisDefaults = Readonly<Record<string, Record<string, Record<string, Setting>>>>;

/** Where a config gives each default, by a path such as `INTER.reflectivity.dq`. */
export type Origins = Readonly<Record<string, string>>;

export type Parameters = Record<string, string>;

/** The defaults of an analysis for the instrument that a node's metadata names. */
export function defaultsFor(all: AnalysisDefaults, { name }: Analysis, metadata: JsonObject | undefined): Parameters {
  const instrument = isJsonObject(metadata?.run) ? metadata.run.instrument : undefined;
  const settings =
    typeof instrument === "string" && Object.hasOwn(all, instrument) ? all[instrument]?.[name] : undefined;
  return Object.fromEntries(Object.entries(settings ?? {}).map(([key, value]) => [key, String(value)]));
}

/** The query over the defaults. An empty value drops a default. Throws for a parameter that is unknown or missing. */
export function parametersOf(analysis: Analysis, query: Parameters, defaults: Parameters): Parameters {
  refuseUnknown(analysis, Object.keys(query));
  const replaced = (analysis.alternatives ?? []).filter((names) => names.some((name) => query[name])).flat();
  const parameters = Object.fromEntries([
    ...Object.entries(defaults).filter(([name]) => !replaced.includes(name) && !Object.hasOwn(query, name)),
    ...Object.entries(query).filter(([name, text]) => text !== "" || !Object.hasOwn(defaults, name)),
  ]);
  const missing = analysis.parameters.required?.filter((name) => !Object.hasOwn(parameters, name)) ?? [];
  if (missing.length > 0) throw invalid(`${analysis.name} needs ${missing.join(", ")}.`);
  return parameters;
}

function refuseUnknown({ name, parameters: { properties } }: Analysis, given: readonly string[]): void {
  const unknown = given.find((parameter) => !Object.hasOwn(properties, parameter));
  if (unknown === undefined) return;
  throw invalid(`${name} has no parameter "${unknown}". It takes ${Object.keys(properties).join(", ")}.`);
}

/** Finds a misspelt name when the server starts, rather than in every request. */
export function checkDefaults(all: AnalysisDefaults, analyses: readonly Analysis[], origins: Origins = {}): void {
  const placeOf = (...keys: string[]) => `${origins[keys.join(".")] ?? ["analysis.defaults", ...keys].join(".")}: `;
  for (const [instrument, byAnalysis] of Object.entries(all)) {
    for (const [name, settings] of Object.entries(byAnalysis)) {
      const analysis = analyses.find((each) => each.name === name);
      const names = analyses.map((each) => each.name);
      if (!analysis)
        throw invalid(`${placeOf(instrument, name)}There is no analysis "${name}". ${suggestion(name, names)}`);
      const known = Object.keys(analysis.parameters.properties);
      const unknown = Object.keys(settings).find((parameter) => !known.includes(parameter));
      if (unknown === undefined) continue;
      throw invalid(
        `${placeOf(instrument, name, unknown)}${name} has no parameter "${unknown}". ${suggestion(unknown, known)}`,
      );
    }
  }
}
