import { expect } from "vitest";
import { analyses } from "../../analyses/index.ts";

/** Runs a built-in analysis on a node in memory. */
export function analyse(name, node, query = "", nodes = {}) {
  const parameters = Object.fromEntries(new URLSearchParams(query));
  return analyses.find((analysis) => analysis.name === name).run({ node, path: "run", parameters, nodes });
}

/** Compares numbers or lists of them by name. Where the expected number is not finite, the actual must not be. */
export function expectNear(actual, expected, tolerance = 1e-9) {
  const listOf = (value) =>
    typeof value === "object" && "length" in value ? Array.from(value, Number) : [Number(value)];
  for (const [name, value] of Object.entries(expected)) {
    const [got, wanted] = [listOf(actual[name]), listOf(value)];
    const isNear = (want, at) =>
      Number.isFinite(want)
        ? Math.abs(got[at] - want) <= tolerance * Math.abs(want) + 1e-12
        : !Number.isFinite(got[at]);
    expect(got, name).toEqual(wanted.map((want, at) => (isNear(want, at) ? got[at] : want)));
  }
}
