import type { Asset } from "../../model/structure.ts";
import type { Client } from "../client.ts";
import { type Download, download, type ReadOptions } from "../requests/download.ts";
import type { Abortable } from "../requests/transport.ts";
import { routeTo } from "../requests/urls.ts";
import type { DataSource } from "../wire.ts";

interface InFolder {
  /** One of the `manifest`'s files, for an asset that is a folder. */
  relativePath?: string;
}

/** The files behind a node, as they are on disk. */
export class Assets {
  constructor(
    private readonly client: Client,
    private readonly path: readonly string[],
  ) {}

  async dataSources({ signal }: Abortable = {}): Promise<DataSource[]> {
    const resource = await this.client.describe(this.path, { parameters: { include_data_sources: true }, signal });
    return resource.attributes.data_sources ?? [];
  }

  async list(options?: Abortable): Promise<Asset[]> {
    return (await this.dataSources(options)).flatMap((source) => source.assets);
  }

  /** The files of an asset that is a folder. */
  async manifest(id: number, { signal }: Abortable = {}): Promise<string[]> {
    const route = routeTo("asset/manifest", this.path);
    return (await this.client.transport.json<{ manifest: string[] }>(route, { parameters: { id }, signal })).manifest;
  }

  read(id: number, options: InFolder & ReadOptions = {}): Promise<Download> {
    const parameters = { id, relative_path: options.relativePath };
    return download(this.client.transport, routeTo("asset/bytes", this.path), { parameters }, options);
  }

  /** The address that `read` gets, for a link. It holds no credentials. */
  url(id: number, { relativePath }: InFolder = {}): string {
    return this.client.transport.url(routeTo("asset/bytes", this.path), { id, relative_path: relativePath });
  }
}
