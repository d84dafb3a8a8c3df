import type { AnyNode, PlainJson } from "../../client/index.ts";
import { memberOf, textAt, textOf, valueAt } from "./metadata.ts";

/** What to plot, as paths below a node. */
export interface PlotHint {
  signal: string;
  axes: (string | undefined)[];
  errors?: string | undefined;
  units?: PlainJson | undefined;
}

export function runPlotOf(node: AnyNode): PlotHint | undefined {
  const plot = valueAt(node.metadata, "run.plot");
  const [signal, axes] = [textOf(memberOf(plot, "signal")), memberOf(plot, "axes")];
  if (signal === undefined) return undefined;
  const errors = textOf(memberOf(plot, "errors"));
  return { signal, axes: Array.isArray(axes) ? axes.map(textOf) : [], errors, units: memberOf(plot, "units") };
}

/** A run's default plot, an NXdata group, or a NeXus group that says where one is. */
export function namesAPlot(node: AnyNode): boolean {
  return Boolean(runPlotOf(node) ?? textAt(node, "default") ?? textAt(node, "NX_class") === "NXdata");
}

/** Reflectivity and small-angle scattering span decades on both axes. */
export const suitsLogLog = (x: string | undefined, y: string | undefined) =>
  /^Qz?$/i.test(x ?? "") && /^(R|refl|I)$/.test(y ?? "");

/** The name of the column or array that holds the standard deviations of `name`. */
export function errorsOf(name: string, names: readonly string[]): string | undefined {
  return [`${name}_stddev`, `${name}_errors`, `s${name}`, `${name} uncertainty`].find((each) => names.includes(each));
}
