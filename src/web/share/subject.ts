import type { AnalysisDescription, AnyNode, ArrayNode, Container, Query, TableNode } from "../../client/index.ts";

/** What is on screen, for downloading it or fetching it by a program. */
export type Subject =
  | { kind: "metadata"; node: AnyNode }
  | { kind: "array"; node: ArrayNode; slice: string; sumOver: number[] }
  | { kind: "table"; node: TableNode; columns: string[] | undefined; where: string[] }
  | { kind: "analysis"; node: AnyNode; analysis: AnalysisDescription; parameters: Record<string, string> }
  | {
      kind: "list";
      node: Container;
      listed: Container;
      queries: Query[];
      sort: string[];
      isDeep: boolean;
      allRuns: boolean;
    };

/** Without a format, the address that gives JSON. */
export function urlOf(subject: Subject, format = "json"): string {
  switch (subject.kind) {
    case "metadata":
      return subject.node.url;
    case "array": {
      const { slice, sumOver } = subject;
      return subject.node.exportUrl(format, sumOver.length > 0 ? { slice, reduce: "sum", axis: sumOver } : { slice });
    }
    case "table":
      return subject.node.exportUrl(format, { columns: subject.columns, where: subject.where });
    case "analysis":
      return subject.node.analysisUrl(subject.analysis.name, {
        ...subject.parameters,
        format: format === "json" ? undefined : format,
      });
    case "list":
      return subject.listed.searchUrl();
  }
}
