import type { RunPlot } from "beamtile/plugin";
import type { Item } from "./item.ts";

/** The plot of an NXdata group, in the old style (attributes on its fields) or the new (on the group). */
export function plotOf(data: Item, node: Item): RunPlot | undefined {
  const signal = signalOf(data);
  if (!signal || signal.shape.length === 0) return undefined;
  return plotFrom(node, signal, axesOf(data, signal), errorsOf(data, signal));
}

/** `node` is the run's, from which the paths start. */
export function plotFrom(node: Item, signal: Item, axes: (Item | undefined)[], errors?: Item): RunPlot {
  const pathOf = (item: Item) => item.keys.slice(node.keys.length).join("/");
  const units = [signal, ...axes, errors].flatMap((item) => {
    const unit = item?.attribute("units");
    return item && unit ? [[pathOf(item), unit]] : [];
  });
  return {
    signal: pathOf(signal),
    axes: axes.map((axis) => (axis ? pathOf(axis) : null)),
    errors: errors && pathOf(errors),
    units: units.length > 0 ? Object.fromEntries(units) : undefined,
  };
}

function signalOf(data: Item): Item | undefined {
  const named = data.attribute("signal");
  const field = named === undefined ? undefined : data.dataset(named);
  if (field) return field;
  for (const member of data.members()) if (member.isDataset && member.attribute("signal") === "1") return member;
  return undefined;
}

/** A field for each axis of the signal, if one is named for it and has a value or an edge at each place. */
function axesOf(data: Item, signal: Item): (Item | undefined)[] {
  const { shape } = signal;
  const axes = shape.map((): Item | undefined => undefined);
  const fits = (field: Item, axis: number) =>
    field.shape.length === 1 && [0, 1].includes((field.shape[0] as number) - (shape[axis] ?? Number.NaN));
  const place = (field: Item | undefined, ...candidates: number[]) => {
    const axis = candidates.find((candidate) => field && !axes[candidate] && fits(field, candidate));
    if (axis !== undefined) axes[axis] = field;
  };

  const names = axisNames(data, "axes") ?? axisNames(data, `${signal.name}_axes`) ?? axisNames(signal, "axes");
  for (const [position, name] of (names ?? []).entries()) {
    const indices = data.attribute(`${name}_indices`);
    place(data.dataset(name), ...(indices === undefined ? [] : [Number(indices)]), position);
  }
  if (names) return axes;

  const numbered = [...data.members()].filter((member) => member.isDataset && member.attribute("axis"));
  const isPrimary = (field: Item) => Number(field.attribute("primary") === "1");
  // The standard counts from the axis that varies fastest, and many writers from the slowest.
  const fromFastest = (field: Item) => shape.length - Number(field.attribute("axis"));
  const fromSlowest = (field: Item) => Number(field.attribute("axis")) - 1;
  const fitting = (axisOf: typeof fromFastest) => numbered.filter((field) => fits(field, axisOf(field))).length;
  const axisOf = fitting(fromSlowest) > fitting(fromFastest) ? fromSlowest : fromFastest;
  for (const field of numbered.sort((a, b) => isPrimary(b) - isPrimary(a))) place(field, axisOf(field));
  return axes;
}

/** A list, or one text in which commas or colons part the names. */
function axisNames(item: Item, attribute: string): string[] | undefined {
  const listed = [item.attributes[attribute] ?? []].flat(2).map(String);
  const [only] = listed;
  if (!only?.trim() && listed.length < 2) return undefined;
  const isOneText = listed.length === 1 && only && !item.dataset(only);
  return (isOneText ? only.replace(/^\[|\]$/g, "").split(/[:,]/) : listed).map((name) => name.trim());
}

function errorsOf(data: Item, signal: Item): Item | undefined {
  const names = [
    `${signal.name}_errors`,
    signal.attribute("uncertainties"),
    signal.attribute("uncertainty"),
    data.attribute(`${signal.name}_uncertainties`),
    data.attribute(`${signal.name}_uncertainty`),
    "errors",
  ];
  const fields = data.members(names.filter((name) => name !== undefined));
  return [...fields].find((field) => field.isDataset && field.shape.join() === signal.shape.join());
}
