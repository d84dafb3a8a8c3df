import type { AnalysisDescription, AnyNode } from "../../client/index.ts";
import { client } from "../state/session.ts";
import { hasSpec, isRun } from "./metadata.ts";

let known: AnalysisDescription[] | undefined;

export async function loadAnalyses(): Promise<void> {
  known ??= await client.analyses();
}

/** Those that suit all of these nodes. */
export function analysesFor(nodes: readonly AnyNode[]): AnalysisDescription[] {
  const suit = ({ suits }: AnalysisDescription, node: AnyNode) =>
    suits
      ? suits.some((kind) => kind === node.structureFamily || hasSpec(node, kind))
      : isRun(node) || node.structureFamily !== "container";
  return (known ?? []).filter((analysis) => nodes.every((node) => suit(analysis, node)));
}
