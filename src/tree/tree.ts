import type { Catalog } from "../catalog/catalog.ts";
import { facetsOf } from "../catalog/facets.ts";
import { keysOf, type Node, nearestNode } from "../catalog/nodes.ts";
import { searchNodes } from "../catalog/search.ts";
import { notFound } from "../model/errors.ts";
import { parseJson } from "../model/json-parse.ts";
import { stringifyJson } from "../model/json-write.ts";
import type { Facet, Filter, Page, PageRequest } from "../model/search.ts";
import type { Pool } from "../reading/pool.ts";
import type { Description, Target } from "../reading/target.ts";
import { Targets } from "./targets.ts";

/** A catalog, and the path at which it is served. */
export interface Mount {
  keys: readonly string[];
  catalog: Catalog;
}

/** Where a path leads: to a node of a catalog, and from there perhaps into its files. */
export interface Place {
  keys: string[];
  mount: Mount;
  node: Node;
  inside: string[];
}

export interface Entry {
  place: Place;
  /** Absent if only keys were asked for. */
  description?: Description | undefined;
}

/** The nodes of the catalogs and the nodes inside their files, as one tree. */
export class Tree {
  private readonly targets: Map<Mount, Targets>;

  /** One of the mounts is at the root. */
  constructor(
    readonly mounts: readonly Mount[],
    private readonly pool: Pool,
  ) {
    const deepestFirst = mounts.toSorted((a, b) => b.keys.length - a.keys.length);
    this.targets = new Map(deepestFirst.map((mount) => [mount, new Targets(mount.catalog, mount.keys)]));
  }

  /** Whether a path that leads into a file exists is learnt only on using the place. */
  async locate(keys: string[]): Promise<Place> {
    const mount = this.mountOf(keys);
    const own = keys.slice(mount.keys.length);
    const node = await nearestNode(mount.catalog.reader, own);
    const inside = own.slice(node.depth);
    if (inside.length > 0 && node.sourceVersion === 0) throw notFound(`No such entry: ${keys.join("/")}`);
    return { keys, mount, node, inside };
  }

  async describe(place: Place, signal?: AbortSignal): Promise<Description> {
    if (place.inside.length === 0) return describeNode(place.node);
    return this.pool.run("describe", [await this.targetOf(place)], { signal });
  }

  async search(
    place: Place,
    filter: Filter,
    page: PageRequest,
    keysOnly: boolean,
    signal?: AbortSignal,
  ): Promise<Page<Entry>> {
    const { mount, node } = place;
    if (node.sourceVersion === 0) {
      const found = await searchNodes(mount.catalog.reader, node, filter, page);
      return { ...found, entries: await Promise.all(found.entries.map((each) => this.entryOf(mount, each))) };
    }
    const found = await this.pool.run("list", [await this.targetOf(place), stringifyJson(filter), page, keysOnly], {
      signal,
    });
    const entries = found.entries.map(({ keys, description }) => ({
      place: { mount, node, keys: [...place.keys, ...keys], inside: [...place.inside, ...keys] },
      description,
    }));
    return { ...found, entries };
  }

  async facets(place: Place, filter: Filter, fields: string[], signal?: AbortSignal): Promise<Facet[]> {
    if (place.node.sourceVersion === 0) return facetsOf(place.mount.catalog.reader, place.node, filter, fields);
    const text = await this.pool.run("facets", [await this.targetOf(place), stringifyJson(filter), fields], { signal });
    return parseJson(text) as Facet[];
  }

  /** What a worker needs to read the node. For a catalog's container, `fields` spares loading the other children. */
  targetOf({ mount, node, inside }: Place, fields?: readonly string[]): Promise<Target> {
    const targets = this.targets.get(mount) as Targets;
    return node.sourceVersion > 0 ? targets.ofData(node, inside) : targets.ofSubtree(node, fields);
  }

  private mountOf(keys: readonly string[]): Mount {
    for (const mount of this.targets.keys()) if (mount.keys.every((key, at) => keys[at] === key)) return mount;
    throw notFound(`No such entry: ${keys.join("/")}`);
  }

  private async entryOf(mount: Mount, node: Node): Promise<Entry> {
    const keys = [...mount.keys, ...keysOf(node)];
    if (node.isMirror) return { place: await this.locate(keys), description: describeNode(node) };
    // A node may only hold the place of another catalog's root.
    const place = this.mountOf(keys) === mount ? { keys, mount, node, inside: [] } : await this.locate(keys);
    return { place, description: describeNode(place.node) };
  }
}

function describeNode({ family, metadata, specs, structure, childCount }: Node): Description {
  return { family, metadata, specs, structure: structure ?? `{"contents":null,"count":${childCount}}` };
}
