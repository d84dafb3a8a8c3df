import { type Node, nodeById } from "../catalog/nodes.ts";
import { BeamtileError, notFound } from "../model/errors.ts";
import type { Mount, Place } from "../tree/tree.ts";

const MAX_ATTEMPTS = 200;

/** Thrown by work that finds, once it has the node's lock, that another server or the indexer got there first. */
export class Overtaken extends Error {}

/**
 * Changes are prepared outside of transactions, from a node's latest state, and committed only if that still holds.
 * Taking turns spares this server's own requests from overtaking each other.
 */
export class Turns {
  private readonly queues = new Map<string, Promise<unknown>>();

  take<Result>(
    { mount, node }: Pick<Place, "mount" | "node">,
    work: (latest: Node) => Promise<Result>,
  ): Promise<Result> {
    const key = `${mount.keys.join("/")}/${node.id}`;
    const ahead = this.queues.get(key);
    const turn = ahead
      ? ahead.then(async () => persist(mount, await latestOf(mount, node), work))
      : persist(mount, node, work);
    const leave = () => this.queues.get(key) === last && this.queues.delete(key);
    const last: Promise<unknown> = turn.then(leave, leave);
    this.queues.set(key, last);
    return turn;
  }
}

async function persist<Result>(mount: Mount, first: Node, work: (latest: Node) => Promise<Result>): Promise<Result> {
  for (let attempt = 1, node = first; attempt <= MAX_ATTEMPTS; attempt++, node = await latestOf(mount, node)) {
    try {
      return await work(node);
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
    }
  }
  throw new BeamtileError("too-many-requests", "Other servers keep changing this node. Nothing was written.");
}

async function latestOf({ catalog }: Mount, { id }: Node): Promise<Node> {
  const node = await nodeById(catalog.reader, id);
  if (!node) throw notFound("The node has been deleted.");
  return node;
}
