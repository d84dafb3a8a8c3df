import type { Access } from "../auth/access/access.ts";
import { isReading, type Rights } from "../auth/access/rights.ts";
import { type Caller, READ_SCOPES } from "../auth/scopes.ts";
import { ancestorsOf, labelOf } from "../catalog/labels.ts";
import { blankNode, type Node, nearestNode, nodeAt } from "../catalog/nodes.ts";
import { countVisible, type Sight } from "../catalog/sight.ts";
import { BeamtileError, isBeamtileError } from "../model/errors.ts";
import type { FileRights } from "./file-rights.ts";
import type { Mount } from "./tree.ts";

const SEEING = ["read:metadata"];

/** A caller under an access policy, and the scopes that the caller's request needs on the nodes that it names. */
export interface View {
  access: Access;
  files: FileRights;
  caller: Caller;
  rights: Rights;
  needs: readonly string[];
}

/** A view within one catalog. */
export interface MountView extends View {
  /** The caller may not see the catalog's root, so it shows only the way to other catalogs. */
  isClosed: boolean;
  /** The nodes that lead to other catalogs which the caller may see. */
  ways: readonly number[];
}

/** The children that a request may list: one for data passes by those of which it may read only the metadata. */
export function sightOf(view: MountView | undefined, scopes = view && readScopesOf(view)): Sight | undefined {
  const sight = scopes && view?.rights.sightFor(scopes);
  if (!view || !sight) return undefined;
  if (view.isClosed) return { ...sight, values: [], now: undefined, also: view.ways, key: `${view.ways}` };
  return view.ways.length === 0 ? sight : { ...sight, also: view.ways, key: `${sight.key} ${view.ways}` };
}

function readScopesOf({ needs }: View): readonly string[] {
  return needs.includes("read:data") ? READ_SCOPES : SEEING;
}

/**
 * The node as the caller may have it, or undefined if it is hidden. It throws if the caller sees the node but lacks
 * a scope on it.
 */
export async function admit(given: View, mounts: readonly Mount[], mount: Mount, node: Node) {
  const ancestors =
    node.depth > 0 && given.rights.sightFor(SEEING) ? await ancestorsOf(mount.catalog.reader, node) : [];
  const [root = node] = ancestors;
  const view = await enter(given, mounts, mount, root);
  const isWay = ({ id }: Pick<Node, "id">) => view.ways.includes(id);
  if (!isWay(node) && node.depth > 0) {
    if (view.isClosed || !ancestors.every((each) => isWay(each) || letsThrough(view, each))) return undefined;
  }
  const held = view.rights.scopesOn(node);
  const isEnough = () => held.has("read:metadata") && view.needs.every((scope) => held.has(scope));
  if (
    !isEnough() &&
    (isWay(node) || (node.depth === 0 && mount.keys.length === 0) || (await leadsOn(view, mount, node)))
  ) {
    for (const scope of READ_SCOPES) held.add(scope);
  }
  if (!held.has("read:metadata")) return undefined;
  if (!isEnough()) {
    const missing = view.needs.filter((scope) => !held.has(scope));
    throw new BeamtileError("forbidden", `Not enough permissions: this needs ${missing.join(" and ")} on the node.`);
  }
  // Clients start at the root, so one that is tagged for others is shown as an empty container.
  const isWithheld = node.depth === 0 && view.isClosed && node.accessTags !== "[]";
  return { view, node: isWithheld ? { ...blankNode(), id: 0 } : node };
}

export function unlessRefused<Found>(locating: Promise<Found>): Promise<Found | undefined> {
  return locating.catch((error) => {
    if (isBeamtileError(error) && (error.code === "not-found" || error.code === "forbidden")) return undefined;
    throw error;
  });
}

/** A passage shows whenever something in it does, so on the way to a node it needs no test of its own. */
function letsThrough({ rights }: View, node: Pick<Node, "label" | "accessTags" | "depth">): boolean {
  return labelOf(node).isPassage || rights.scopesOn(node).has("read:metadata");
}

async function enter(view: View, mounts: readonly Mount[], mount: Mount, root: Parameters<typeof letsThrough>[1]) {
  if (!view.rights.sightFor(readScopesOf(view))) return { ...view, isClosed: false, ways: [] };
  const ways = mounts.length > 1 ? await waysFrom(view, mounts, mount) : [];
  return { ...view, isClosed: !letsThrough(view, root), ways };
}

/** Whether a node shows for the sake of what is in it. */
async function leadsOn(view: MountView, { catalog }: Mount, node: Node): Promise<boolean> {
  if (node.depth === 0 && view.ways.length > 0) return true;
  const sight = node.sourceVersion === 0 && labelOf(node).isPassage && sightOf(view, SEEING);
  return sight ? (await countVisible(catalog.reader, [node], sight))[0] !== 0 : false;
}

export const isUnder = (keys: readonly string[], top: readonly string[]) =>
  keys.length > top.length && top.every((key, at) => keys[at] === key);

/** The catalogs that are mounted in `mount` itself. */
export function mountsIn<Each extends Pick<Mount, "keys">>(mounts: readonly Each[], mount: Each): Each[] {
  const below = mounts.filter(({ keys }) => isUnder(keys, mount.keys));
  return below.filter(({ keys }) => !below.some((other) => isUnder(keys, other.keys)));
}

async function waysFrom(view: View, mounts: readonly Mount[], mount: Mount): Promise<number[]> {
  const ways = new Set<number>();
  for (const inner of mountsIn(mounts, mount)) {
    const root = await nearestNode(inner.catalog.reader, []);
    const held = view.rights.scopesOn(root);
    const isOwn = held.has("read:metadata") && view.needs.filter(isReading).every((scope) => held.has(scope));
    if (!isOwn && !(await leadsOn(await enter(view, mounts, inner, root), inner, root))) continue;
    const keys = inner.keys.slice(mount.keys.length);
    for (let depth = 1; depth <= keys.length; depth++) {
      const node = await nodeAt(mount.catalog.reader, keys.slice(0, depth));
      if (node?.accessTags === "[]") ways.add(node.id);
    }
  }
  return [...ways];
}
