import { invalid } from "../model/errors.ts";
import type { Spec, StructureFamily } from "../model/structure.ts";
import type { AnyNode, Client, NodeByFamily } from "./client.ts";
import { type Download, download, type ReadOptions } from "./download.ts";
import type { Metadata } from "./plain-json.ts";
import type { Abortable, ApiRequest } from "./transport.ts";
import { keysOf, type Path, routeTo } from "./urls.ts";
import type { Resource } from "./wire.ts";

/** What nodes of every family can do. Its fields are as the server last described it: see `refresh`. */
export abstract class BaseNode<Structure = unknown> {
  abstract readonly structureFamily: StructureFamily;

  constructor(
    readonly client: Client,
    /** The keys from the server's root to here. */
    readonly path: readonly string[],
    protected attributes: Resource["attributes"],
  ) {}

  get key(): string {
    return this.path.at(-1) ?? "";
  }

  get metadata(): Metadata {
    return this.attributes.metadata ?? {};
  }

  get specs(): Spec[] {
    return this.attributes.specs ?? [];
  }

  get accessTags(): string[] {
    return this.attributes.access_tags ?? [];
  }

  get structure(): Structure {
    return this.attributes.structure as Structure;
  }

  /** This node, checked to be of a family. */
  as<Family extends StructureFamily>(family: Family): NodeByFamily[Family] {
    if (this.structureFamily === family) return this as BaseNode as NodeByFamily[Family];
    throw invalid(`"/${this.path.join("/")}" is of the family ${this.structureFamily}, not ${family}.`);
  }

  /** A node below this one: a container's descendant, or a table's column. */
  get(path: Path, options?: Abortable): Promise<AnyNode> {
    return this.client.get([...this.path, ...keysOf(path)], options);
  }

  /** Fetches the metadata and structure again, as after an array has grown. */
  async refresh({ signal }: Abortable = {}): Promise<this> {
    this.attributes = (await this.client.describe(this.path, { signal })).attributes;
    return this;
  }

  protected route(name: string): string {
    return routeTo(name, this.path);
  }

  protected call<Reply>(name: string, request: ApiRequest): Promise<Reply> {
    return this.client.transport.json(this.route(name), request);
  }

  protected download(name: string, request: ApiRequest, options: ReadOptions): Promise<Download> {
    return download(this.client.transport, this.route(name), request, options);
  }
}
