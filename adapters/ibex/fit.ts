import {
  type AdapterInput,
  type Json,
  type JsonObject,
  mergeObjects,
  objectFrom,
  type TableNode,
  unreadable,
} from "beamtile/plugin";
import { limitHeader, linesOf } from "../text/lines.ts";
import { openText } from "../text/source.ts";
import { givenFields, headerValue } from "../text/values.ts";
import { growingTable } from "./rows.ts";

const STATISTICS = new Map([
  ["fitting method", "method"],
  ["function evals", "evaluations"],
  ["data points", "points"],
  ["Akaike info crit", "aic"],
  ["Bayesian info crit", "bic"],
]);

/** The fitted points as a table, with lmfit's report as its metadata. */
export async function openFit(input: AdapterInput): Promise<TableNode> {
  const source = await openText(input);
  const report: string[] = [];
  for (const line of linesOf(source)) {
    const { text } = line;
    if (/^"?x"?,"?y"?,/.test(text)) {
      const names = text.split(",").map((name) => name.trim().replaceAll('"', ""));
      const table = growingTable(input, source, { start: line.end, end: source.size }, names);
      return { ...table, metadata: mergeObjects(readReport(report), table.metadata) };
    }
    limitHeader(source, line, report.push(text.trimEnd()));
  }
  throw unreadable('The fit report has no table below it: no line starts with "x,y,".');
}

function readReport(lines: string[]): JsonObject {
  const sections = new Map<string, string[]>();
  let section: string[] = [];
  for (const line of lines) {
    const title = /^\s*(?:\[\[(.+?)\]\]|##\s+(Warning))/.exec(line);
    if (title) {
      section = title[2] ? [line.replace(/^\s*##\s+Warning:\s*/, "")] : [];
      sections.set(title[1] ?? "Warning", section);
    } else if (line !== "") section.push(line.trim().replace(/\s+/g, " "));
  }
  const linesIn = (title: string) => sections.get(title) ?? [];
  const entries = (title: string, pattern: RegExp, entry: (name: string, text: string) => [string, Json]) =>
    objectFrom(
      linesIn(title).flatMap((line) => {
        const [, name, text = ""] = pattern.exec(line) ?? [];
        return name ? [entry(name, text)] : [];
      }),
    );
  const described = linesIn("Model").join(" ");
  const [, model = described, formula] = /^Model\((\w+) \[(.*)\]\)$/.exec(described) ?? [];
  return givenFields({
    model,
    formula,
    parameters: entries("Variables", /^(\w+): (.*)$/, (name, text) => [name, parameterOf(text)]),
    statistics: entries("Fit Statistics", /^(?:# )?([^=]+) = (.*)$/, (name, text) => [
      STATISTICS.get(name) ?? name.toLowerCase().replace(/\W/g, "_"),
      numberIn(text),
    ]),
    correlations: entries("Correlations", /^C\((\w+, \w+)\) = (.*)$/, (pair, text) => [pair, numberIn(text)]),
    warning: linesIn("Warning").join(" "),
    report: lines.join("\n").trim(),
  });
}

function parameterOf(text: string): JsonObject {
  const part = (pattern: RegExp) => {
    const found = pattern.exec(text)?.[1];
    return found === undefined ? undefined : numberIn(found);
  };
  return givenFields({
    value: part(/^(\S+)/),
    error: part(/\+\/- ?(\S+)/),
    initial: part(/\(init = ([^?)]+)\)/),
    fixed: text.includes("(fixed)") || undefined,
    expression: /== '(.*)'/.exec(text)?.[1],
  });
}

function numberIn(text: string): Json {
  return /^[+-]?(?:nan|inf)$/.test(text) ? Number(text.replace("inf", "Infinity")) : headerValue(text);
}
