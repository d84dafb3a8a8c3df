import { realpathSync } from "node:fs";
import { dirname, relative } from "node:path";
import { LRUCache } from "lru-cache";
import { READ_SCOPES } from "../auth/scopes.ts";
import { nodeOfFolder } from "../catalog/claims.ts";
import { keysOf, labelOf, type Node, nodesById } from "../catalog/nodes.ts";
import { ownersBelow, ownersOf } from "../catalog/owners.ts";
import { isWithin } from "../reading/sources/confinement.ts";
import { type FileQuestion, withheld } from "../reading/sources/file-guard.ts";
import type { SourceRef, Target } from "../reading/target.ts";
import { type Mount, partsOf, type ServedPart } from "./mounts.ts";
import { admit, unlessRefused, type View } from "./view.ts";

/** How late a change by another server may be noticed. This server's own count at once. */
const REMEMBER_MS = 1000;

/** Who may read which files. A file goes with the nodes that it belongs to, however it is reached. */
export class FileRights {
  private readonly audiences = new LRUCache<string, View>({ max: 10_000 });
  private readonly answers = new LRUCache<string, Promise<boolean>>({ max: 20_000, ttl: REMEMBER_MS });
  private readonly indexed: { mount: Mount; root: string }[];
  private readonly parts: readonly ServedPart[];

  constructor(private readonly mounts: readonly Mount[]) {
    this.parts = partsOf(mounts);
    this.indexed = mounts.flatMap((mount) => (mount.directory ? { mount, root: realpathSync(mount.directory) } : []));
    for (const { catalog } of mounts) catalog.onChange(() => this.forget());
  }

  forget(): void {
    if (this.answers.size > 0) this.answers.clear();
  }

  /** Marks a target's sources with whom they are opened for. Callers with equal rights share open files. */
  guard(view: View, target: Target): Target {
    const { source, members } = target;
    return {
      ...target,
      source: source && this.guardSource(view, source),
      members: members?.map((each) => this.guard(view, each)),
    };
  }

  guardSource(view: View, source: SourceRef): SourceRef {
    const audience = view.rights.sightFor(READ_SCOPES)?.audience;
    // Uploaded data leads to no other file.
    if (audience === undefined || source.stored) return source;
    this.audiences.set(audience, view);
    return { ...source, id: `${source.id} ${audience}`, audience };
  }

  /** Answers a worker. */
  async judge({ audience, expected }: FileQuestion): Promise<boolean> {
    const view = this.audiences.get(audience);
    for (const [path, isAllowed] of expected) if (!view || (await this.mayRead(view, path)) !== isAllowed) return false;
    return true;
  }

  async requireReadable(view: View, realPath: string, shownAs = realPath): Promise<void> {
    if (!(await this.mayRead(view, realPath))) throw withheld(shownAs);
  }

  /** To make a file or folder one's own, one must be able to read all of it already. */
  async requireAllReadable(view: View, realPath: string): Promise<void> {
    if (!view.rights.sightFor(READ_SCOPES)) return;
    await this.requireReadable(view, realPath);
    if (this.indexed.some(({ root }) => isWithin(realPath, root))) throw withheld(realPath);
    for (const mount of this.mounts) {
      const { reader } = mount.catalog;
      for (const node of await nodesById(reader, await ownersBelow(reader, realPath))) {
        if (!(await this.isReadable(view, mount, node))) throw withheld(realPath);
      }
    }
  }

  /** A file without a node, such as a skipped one, goes as a plain node in its folder would. */
  async allowsStrayIn(view: View, mount: Mount, folder: string, needs: readonly string[]): Promise<boolean> {
    const node = await nodeOfFolder(mount.catalog.reader, folder);
    if (!node) return false;
    const stray = { keys: [...mount.keys, ...keysOf(node), ""], metadata: {}, accessTags: [] };
    const held = view.rights.scopesBy(view.access.label(stray, labelOf(node)));
    return needs.every((scope) => held.has(scope)) && this.isReadable(view, mount, node, needs);
  }

  private async mayRead(view: View, path: string): Promise<boolean> {
    const audience = view.rights.sightFor(READ_SCOPES)?.audience;
    if (audience === undefined) return true;
    const key = `${audience} ${path}`;
    const answer = this.answers.get(key) ?? this.decide(view, path);
    if (!this.answers.has(key)) this.answers.set(key, answer);
    return answer;
  }

  private async decide(view: View, path: string): Promise<boolean> {
    const paths = [];
    for (let each = path; each !== dirname(each); each = dirname(each)) paths.push(each);
    const owners = [];
    for (const mount of paths.length > 0 ? this.mounts : []) {
      for (const owner of await ownersOf(mount.catalog.reader, paths)) owners.push({ ...owner, mount });
    }
    // A node that has the file itself counts before one that has a folder around it.
    const nearest = owners.reduce((longest, owner) => Math.max(longest, owner.path.length), 0);
    for (const { mount, nodeId } of owners.filter((owner) => owner.path.length === nearest)) {
      const [node] = await nodesById(mount.catalog.reader, [nodeId]);
      if (node && (await this.isReadable(view, mount, node))) return true;
    }
    if (owners.length > 0) return false;
    const home = this.indexed.find(({ root }) => isWithin(root, path));
    return !home || this.allowsStrayIn(view, home.mount, relative(home.root, dirname(path)), READ_SCOPES);
  }

  private async isReadable(view: View, mount: Mount, node: Node, needs: readonly string[] = READ_SCOPES) {
    return (await unlessRefused(admit({ ...view, needs }, this.parts, mount, node))) !== undefined;
  }
}
