import type { Rights } from "../auth/access/rights.ts";
import type { Auth, Caller, Scope } from "../auth/scopes.ts";
import { keysOf, labelOf, nearestNode, nodeById } from "../catalog/nodes.ts";
import type { Label } from "../model/label.ts";
import { servedKeysOf } from "../tree/mounts.ts";
import type { Mount, Tree } from "../tree/tree.ts";
import type { DeliveryRow } from "./webhooks/outbox.ts";

export const SCOPES_OF = {
  stream: ["read:data", "read:metadata"],
  webhook: ["write:webhooks", "read:metadata"],
  history: ["read:webhooks", "read:metadata"],
} as const satisfies Record<string, readonly Scope[]>;

const SEEING = ["read:metadata"] as const;

interface Named {
  nodeId: number;
  path: string;
}

/** A node that an event tells of. It may be gone, so the labels that it and those above it had come with it. */
export interface Subject extends Named {
  /** The node's own is last. They may begin below a node that is known to exist. */
  labels: readonly Label[];
}

export type Sight = (subject: Subject) => Promise<boolean>;

/** Decides who may be told of what. Every event passes here just before it leaves. */
export class Audience {
  constructor(
    private readonly auth: Auth,
    private readonly tree: Tree,
  ) {}

  /** What a credential may be told of now, at and below the node that it listens on. Undefined if nothing at all. */
  async sightOf(
    credential: string,
    purpose: keyof typeof SCOPES_OF,
    mount: Mount,
    top: Named,
  ): Promise<Sight | undefined> {
    const scopes = SCOPES_OF[purpose];
    const caller = await this.auth.current(credential);
    if (!caller || !scopes.every((scope) => caller.scopes.has(scope))) return undefined;
    const rights = await this.tree.access?.rightsOf(caller);
    if (!rights?.sightFor(scopes)) return async () => true;
    if ((await this.allowsIfThere(caller, scopes, mount, top)) === false) return undefined;
    return async (subject) =>
      (await this.allowsIfThere(caller, SEEING, mount, subject)) ?? this.wouldShow(caller, rights, mount, subject);
  }

  /** Undefined if the node is gone, even if another has taken its path. */
  private async allowsIfThere(caller: Caller, scopes: readonly Scope[], mount: Mount, { nodeId, path }: Named) {
    const isAllowed = await this.tree.allows(caller, scopes, servedKeysOf(mount, { path }));
    return (await nodeById(mount.catalog.reader, nodeId)) ? isAllowed : undefined;
  }

  /** A deleted node goes by the labels of its time, and by what is left above it as that is now. */
  private async wouldShow(caller: Caller, rights: Rights, mount: Mount, { path, labels }: Subject): Promise<boolean> {
    const grants = (label: Label | undefined) => label !== undefined && rights.scopesBy(label).has("read:metadata");
    if (!grants(labels.at(-1)) || !labels.every((label) => label.isPassage || grants(label))) return false;
    const above = await nearestNode(mount.catalog.reader, keysOf({ path }).slice(0, -1));
    // A passage may have shown only for the sake of the deleted node.
    return labelOf(above).isPassage || this.tree.allows(caller, SEEING, servedKeysOf(mount, above));
  }
}

export function subjectOfDelivery({ nodeId, path, labels }: DeliveryRow): Subject {
  return { nodeId, path, labels: JSON.parse(labels) };
}
