import type { TableStructure } from "../model/structure.ts";
import type { Validator } from "../plugin/index.ts";

/** Clients show a composite as one flat list of its members and of its tables' columns. */
export const validateComposite: Validator = async ({ family, children }) => {
  if (family !== "container")
    throw new Error(`Composite spec can be assigned only to containers, and this is a ${family}.`);
  const names = new Set<string>();
  const repeated = new Set<string>();
  for await (const child of children?.() ?? []) {
    if (child.family === "container")
      throw new Error(`Nested containers are not allowed in a composite container, and "${child.key}" is one.`);
    const columns = child.family === "table" ? (child.structure as TableStructure).columns : [];
    for (const name of [child.key, ...columns]) (names.has(name) ? repeated : names).add(name);
  }
  if (repeated.size > 0)
    throw new Error(
      `Members and columns must differ in name. Found conflicting names: ${JSON.stringify([...repeated])}.`,
    );
  return undefined;
};
