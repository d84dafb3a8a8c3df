import type { Metadata, PlainJson } from "../encoding/plain-json.ts";
import type { Abortable } from "../requests/transport.ts";
import type { Parameters } from "../requests/urls.ts";
import { ExportableNode } from "./exportable.ts";

/** An awkward or ragged array. */
export class NestedNode extends ExportableNode<Metadata, unknown> {
  readonly structureFamily = this.attributes.structure_family as "awkward" | "ragged";
  protected readonly dataRoute = `${this.structureFamily}/full`;

  /** The whole array, as nested lists. */
  read({ signal }: Abortable = {}): Promise<PlainJson[]> {
    return this.call(this.dataRoute, { signal });
  }

  protected parametersFor(): Parameters {
    return {};
  }
}
