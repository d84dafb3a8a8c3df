import type { Download, ReadOptions } from "../requests/download.ts";
import type { Parameters } from "../requests/urls.ts";
import { BaseNode } from "./node.ts";

/** A node whose data, or a `Part` of it, the server can write in other formats. */
export abstract class ExportableNode<Structure, Part> extends BaseNode<Structure> {
  protected abstract readonly dataRoute: string;

  protected abstract parametersFor(part: Partial<Part>): Parameters;

  /** The media types on offer. */
  get formats(): string[] {
    const { formats } = this.client.about;
    const kinds = [...this.specs.map((spec) => spec.name), this.structureFamily];
    return [...new Set(kinds.flatMap((kind) => (Object.hasOwn(formats, kind) && formats[kind]) || []))];
  }

  /** `format` is a media type, or an extension such as `csv`. */
  async export(format: string, options: Partial<Part> & ReadOptions = {}): Promise<Download> {
    return this.download(this.dataRoute, { parameters: { ...this.parametersFor(options), format } }, options);
  }

  /** The address of that export, for a link. It holds no credentials. */
  exportUrl(format: string, options: Partial<Part> & { filename?: string } = {}): string {
    const parameters = { ...this.parametersFor(options), format, filename: options.filename };
    return this.client.transport.url(this.route(this.dataRoute), parameters);
  }
}
