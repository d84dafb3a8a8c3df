import { hash } from "node:crypto";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, statSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, isAbsolute, join, resolve } from "node:path";
import { Catalog, sqlitePathOf } from "./catalog/catalog.ts";
import { type Annotations, annotateNode, annotationColumns, createNodes, lockNode } from "./catalog/mutations.ts";
import { nearestNode, searchableOf } from "./catalog/nodes.ts";
import { invalid } from "./model/errors.ts";
import type { TreeOptions } from "./options.ts";
import { Confinement } from "./reading/confinement.ts";
import type { Mount } from "./tree/tree.ts";
import type { TreeFolders } from "./writing/storages.ts";

export interface OpenTree extends Mount {
  options: TreeOptions;
}

export function stateFolder(): string {
  const named = process.env.XDG_STATE_HOME;
  return join(named && isAbsolute(named) ? named : join(homedir(), ".local", "state"), "beamtile");
}

/** Makes a tree's writable folder, and puts its absolute path in the options. */
export function withWritableFolder(tree: TreeOptions, onClose: (step: () => void) => void): TreeOptions {
  if (!tree.writable) return tree;
  if (tree.writable !== true) {
    mkdirSync(tree.writable, { recursive: true });
    return { ...tree, writable: resolve(tree.writable) };
  }
  const folder = mkdtempSync(join(tmpdir(), "beamtile-"));
  onClose(() => rmSync(folder, { recursive: true, force: true }));
  const catalog = tree.catalog ?? join(folder, "catalog.db");
  return withWritableFolder({ ...tree, catalog, writable: join(folder, "data") }, onClose);
}

/** The folders that a tree may read, as absolute paths. */
export function readableFoldersOf({ directory, readable = [], writable }: TreeOptions): string[] {
  return [directory, ...readable, writable]
    .filter((folder) => typeof folder === "string")
    .map((folder) => {
      const stats = statSync(folder, { throwIfNoEntry: false });
      if (!stats?.isDirectory()) throw invalid(`${folder} ${stats ? "is not a folder" : "does not exist"}.`);
      return resolve(folder);
    });
}

export function foldersOf({ options }: OpenTree): TreeFolders {
  return {
    readable: readableFoldersOf(options),
    writable: typeof options.writable === "string" ? options.writable : undefined,
  };
}

/** Opens each tree's catalog. If none is at the root, one in memory holds the containers that lead to them. */
export async function openTrees(
  trees: readonly TreeOptions[],
  onOpen: (catalog: Catalog) => void,
): Promise<OpenTree[]> {
  const opened: OpenTree[] = [];
  const keysOf = ({ path = "" }: TreeOptions) => path.split("/").filter(Boolean);
  for (const options of trees.some((tree) => keysOf(tree).length === 0) ? trees : [{}, ...trees]) {
    const keys = keysOf(options);
    if (opened.some((other) => other.keys.join("/") === keys.join("/"))) {
      throw invalid(`Two trees are mounted at /${keys.join("/")}.`);
    }
    const uri = catalogUriOf(options);
    if (options.mustExist && sqlitePathOf(uri) !== ":memory:" && !(await Catalog.exists(uri))) {
      throw invalid(
        `The catalog of /${keys.join("/")} is not initialized. Run \`beamtile catalog init\` on its database, or set init_if_not_exists.`,
      );
    }
    const catalog = await Catalog.open(uri);
    onOpen(catalog);
    if (options.top) await annotateTop(catalog, options.top);
    opened.push({ keys, catalog, directory: options.directory, options });
  }
  for (const tree of opened) await holdPlace(opened, tree.keys);
  return opened;
}

function annotateTop(catalog: Catalog, annotations: Partial<Annotations>): Promise<void> {
  return catalog.transaction(async (transaction) => {
    const top = await lockNode(transaction, await nearestNode(transaction, []));
    const wanted = annotationColumns({ ...searchableOf(top), ...annotations });
    const isSame = Object.entries(wanted).every(([column, text]) => top[column as keyof typeof wanted] === text);
    if (!isSame) await annotateNode(transaction, top, annotations);
  });
}

function catalogUriOf({ catalog, directory }: TreeOptions): string {
  if (directory === undefined) return catalog ?? ":memory:";
  const real = realpathSync(directory);
  const uri =
    catalog ?? join(stateFolder(), `${basename(real).slice(0, 60)}-${hash("sha256", real).slice(0, 16)}`, "catalog.db");
  const file = sqlitePathOf(uri);
  if (file && file !== ":memory:" && new Confinement([real]).holds(file)) {
    throw invalid(`The catalog ${file} would lie inside the served directory. Name a place outside it with --catalog.`);
  }
  return uri;
}

/** Makes empty containers down to a mount in the tree above it, so that listings there show the way. */
async function holdPlace(trees: readonly OpenTree[], keys: readonly string[]): Promise<void> {
  const [above] = trees
    .filter((tree) => tree.keys.length < keys.length && tree.keys.every((key, at) => keys[at] === key))
    .sort((a, b) => b.keys.length - a.keys.length);
  await above?.catalog.transaction(async (transaction) => {
    const own = keys.slice(above.keys.length);
    let parent = await nearestNode(transaction, own);
    for (const key of own.slice(parent.depth)) {
      [parent = parent] = await createNodes(transaction, parent, [{ key, metadata: {}, specs: [], accessTags: [] }]);
    }
  });
}
