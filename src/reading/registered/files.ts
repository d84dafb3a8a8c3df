import { basename } from "node:path";
import { gone } from "../../model/errors.ts";
import type { AdapterInput, DataNode } from "../../plugin/index.ts";

export type OpenInput = Omit<AdapterInput, "openAs">;
export type Open = (input: OpenInput) => Promise<DataNode>;

export function datasetOf({ parameters: { dataset } }: OpenInput): string {
  return Array.isArray(dataset) ? dataset.join("/") : typeof dataset === "string" ? dataset : "";
}

/** What the adapter makes of the files or, with the parameter `dataset`, the member at that path. */
export async function openFiles(open: Open, input: OpenInput): Promise<DataNode> {
  const path = datasetOf(input);
  let node: DataNode | undefined = await open(input);
  for (const key of path.split("/").filter(Boolean)) {
    node = node.family === "container" ? await node.get(key) : undefined;
    if (!node) throw gone(`${basename(input.path)} has no dataset ${path}.`);
  }
  return node;
}

/** Opens one of the files, for only as long as `use` runs. */
export async function withFile<Result>(
  open: Open,
  input: OpenInput,
  listedPath: string,
  use: (node: DataNode) => Result | Promise<Result>,
): Promise<Result> {
  const path = input.files.confine(listedPath);
  const releases: (() => void)[] = [];
  try {
    const onClose = (release: () => void) => void releases.push(release);
    return await use(await openFiles(open, { ...input, path, paths: [path], memo: undefined, remember() {}, onClose }));
  } finally {
    for (const release of releases.toReversed()) release();
  }
}
