import type { Table } from "apache-arrow";
import { ARROW_MEDIA_TYPE } from "../../model/structure.ts";
import { decodeTable } from "../encoding/arrow.ts";
import type { Metadata } from "../encoding/plain-json.ts";
import type { ReadOptions } from "../requests/download.ts";
import type { Parameters } from "../requests/urls.ts";
import { ExportableNode } from "./exportable.ts";

export class SparseNode extends ExportableNode<Metadata & { shape: number[] }, { slice: string }> {
  readonly structureFamily = "sparse";
  protected readonly dataRoute = "array/full";

  /** The stored items, as the columns `dim0`, `dim1`, ... and `data`. */
  async read(slice?: string, options: ReadOptions = {}): Promise<Table> {
    return decodeTable((await this.export(ARROW_MEDIA_TYPE, { ...options, slice })).bytes);
  }

  protected parametersFor({ slice }: { slice?: string }): Parameters {
    return { slice };
  }
}
