import type { AnyNode, PlainJson } from "../client/index.ts";

/** The default export of a plugin's `web` module. Everything in it works on plain DOM elements. */
export interface WebExtension {
  views?: readonly ViewExtension[];
  actions?: readonly ActionExtension[];
  cells?: readonly CellExtension[];
}

/** A tab on the nodes that have a spec. It comes first, so those nodes open on it. */
export interface ViewExtension {
  spec: string;
  title: string;
  /** Fills an empty element, and is called again when the node changes. `signal` aborts when the element is left. */
  render(element: HTMLElement, context: { node: AnyNode; signal: AbortSignal }): unknown;
}

/** A button on the nodes that have a spec. The node is loaded again after it has run. */
export interface ActionExtension {
  spec: string;
  title: string;
  run(context: { node: AnyNode }): unknown;
}

/** Shows a metadata value in lists and in a run's heading. */
export interface CellExtension {
  /** A path with dots, such as `run.proposal`. */
  key: string;
  /** Text is shown as text. */
  render(value: PlainJson, context: { node: AnyNode }): string | Node;
}
