import type { Parameters } from "../requests/urls.ts";

/** Spelt as in the query, such as `detectors: "4,7-9"`. A list is joined with commas. */
export type AnalysisParameters = Record<string, string | number | readonly (string | number)[] | undefined>;

/** A result that is not finite is null. */
export interface AnalysisResult {
  values: Record<string, number | null>;
  columns: Record<string, (number | null)[]>;
}

export function analysisQuery(parameters: AnalysisParameters): Parameters {
  return Object.fromEntries(Object.entries(parameters).map(([name, value]) => [name, value?.toString()]));
}
