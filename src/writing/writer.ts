import { randomUUID } from "node:crypto";
import { labelOf } from "../catalog/labels.ts";
import { annotateNode, createNodes, deleteNode, lockNode } from "../catalog/mutations.ts";
import type { Node } from "../catalog/nodes.ts";
import { addRevision, deleteRevision } from "../catalog/revisions.ts";
import { BeamtileError, invalid, notFound } from "../model/errors.ts";
import type { Place } from "../tree/tree.ts";
import { applyEdit, areSameTags, requireAllDeletable, tagsAfterEdit, tagsOfNew } from "./permissions.ts";
import type { Edit, NodeRequest } from "./requests.ts";
import type { SpecRules } from "./specs.ts";
import { Overtaken, Turns } from "./turns.ts";

export interface Written {
  node: Node;
  /** A validator has replaced the metadata that was sent. */
  isMetadataReplaced: boolean;
  /** The access policy has given it other tags than were sent. */
  areTagsReplaced: boolean;
}

/** Creates, edits and deletes nodes. */
export class Writer {
  private readonly turns = new Turns();

  constructor(private readonly specRules: SpecRules) {}

  async create(parent: Place, request: NodeRequest): Promise<Written> {
    if (parent.node.sourceVersion > 0) {
      throw new BeamtileError("not-allowed", "Nodes can be added only to a container of the catalog, not to data.");
    }
    const family = request.structure_family;
    if (family !== "container" || request.data_sources.length > 0) throw invalid("Only containers can be created.");
    const [metadata, specs] = [request.metadata ?? {}, request.specs ?? []];
    const replacement = await this.specRules.validate(specs, { metadata, family, structure: null });
    const untagged = { key: request.id || randomUUID(), metadata: replacement ?? metadata, specs };
    const child = { ...untagged, accessTags: await tagsOfNew(parent, untagged, request.access_tags ?? undefined) };
    const [node] = await parent.mount.catalog.transaction((each) => createNodes(each, parent.node, [child]));
    return written(node as Node, replacement, request.access_tags ?? []);
  }

  edit(place: Place, edit: Edit, { dropRevision = false } = {}): Promise<Written> {
    return this.turns.take(inCatalog(place), async (seen) => {
      const edited = applyEdit(edit, seen);
      const { family } = seen;
      const structure = family === "container" ? null : JSON.parse(seen.structure ?? "null");
      const replacement = await this.specRules.validate(edited.specs, { metadata: edited.metadata, family, structure });
      const changes = { ...edited, metadata: replacement ?? edited.metadata };
      changes.accessTags = await tagsAfterEdit(place, seen, changes);
      const node = await place.mount.catalog.transaction(async (transaction) => {
        const locked = await lockNode(transaction, seen);
        if (ANNOTATIONS.some((part) => locked[part] !== seen[part])) throw new Overtaken();
        if (!dropRevision) await addRevision(transaction, locked);
        return annotateNode(transaction, locked, changes);
      });
      place.view?.access.record(place.view.caller, place.keys, seen, node);
      return written(node, replacement, edited.accessTags);
    });
  }

  async deleteRevision(place: Place, number: number): Promise<void> {
    const { mount, node } = inCatalog(place);
    const wasThere = await mount.catalog.transaction((transaction) => deleteRevision(transaction, node, number));
    if (!wasThere) throw notFound(`The node has no revision ${number}.`);
  }

  delete(place: Place, { recursive }: { recursive: boolean }): Promise<void> {
    return inCatalog(place).mount.catalog.transaction(async (transaction) => {
      const node = await lockNode(transaction, place.node);
      if (node.childCount > 0 && node.sourceVersion === 0 && !recursive) {
        throw new BeamtileError("conflict", "The container is not empty. Delete its contents, or pass recursive=true.");
      }
      await requireAllDeletable(transaction, place, node);
      await deleteNode(transaction, node);
    });
  }
}

const ANNOTATIONS = ["metadata", "specs", "accessTags", "label"] as const;

function written(node: Node, replacement: object | undefined, sentTags: readonly string[]): Written {
  return {
    node,
    isMetadataReplaced: replacement !== undefined,
    areTagsReplaced: !areSameTags(labelOf(node).tags, sentTags),
  };
}

/** Refuses a node that lies inside a file. */
export function inCatalog(place: Place): Place {
  if (place.inside.length === 0) return place;
  const owner = place.keys.slice(0, -place.inside.length).join("/");
  throw new BeamtileError(
    "not-allowed",
    `This node is a part of the data of /${owner}, so it cannot be changed by itself and has no revisions.`,
  );
}
