import { invalid } from "../../model/errors.ts";
import { resolvePythonSlice } from "../../model/slice.ts";
import type { Abortable } from "../requests/transport.ts";
import { type Parameters, positionOf } from "../requests/urls.ts";

const DEFAULT_PAGE_SIZE = 100;
export const MAX_PAGE_SIZE = 300;

export interface Page<Entry> {
  entries: Entry[];
  next: string | null | undefined;
  count?: number | undefined;
}

export interface Listing<Entry> {
  page(position: Parameters, options: Abortable): Promise<Page<Entry>>;
  count(options: Abortable): Promise<number>;
  /** False for Tiled, which leaves out `next` once a sorted listing passes its capped count. */
  linksEveryPage: boolean;
}

/** A lazy list: nothing is fetched until it is iterated or sliced. Negative indices count from the end. */
export class View<Entry> implements AsyncIterable<Entry> {
  constructor(
    private readonly listing: Listing<Entry>,
    private readonly options: Abortable = {},
    private readonly size?: number,
  ) {}

  /** The same view, fetched `size` entries at a time (at most 300). */
  pageSize(size: number): View<Entry> {
    return new View(this.listing, this.options, Math.min(whole(size, "A page size", 1), MAX_PAGE_SIZE));
  }

  [Symbol.asyncIterator](): AsyncGenerator<Entry> {
    return this.range(0, Number.POSITIVE_INFINITY, this.size ?? DEFAULT_PAGE_SIZE);
  }

  count(): Promise<number> {
    return this.listing.count(this.options);
  }

  /** Like an array's `slice`. It asks for just these entries. */
  async slice(start = 0, stop = Number.POSITIVE_INFINITY): Promise<Entry[]> {
    whole(start, "An index");
    if (stop !== Number.POSITIVE_INFINITY) whole(stop, "An index");
    const range =
      start < 0 || stop < 0 ? resolvePythonSlice({ start, stop }, await this.count()) : { start, count: stop - start };
    const entries = [];
    for await (const entry of this.range(range.start, range.count, this.size ?? MAX_PAGE_SIZE)) entries.push(entry);
    return entries;
  }

  /** Up to 300 entries with the count of all, which Beamtile gives in one request. */
  async page(start: number, size: number): Promise<{ entries: Entry[]; count: number }> {
    const position = { "page[offset]": whole(start, "An index", 0), "page[limit]": whole(size, "A page size", 1) };
    const { entries, count } = await this.listing.page(position, this.options);
    return { entries, count: (this.listing.linksEveryPage ? count : undefined) ?? (await this.count()) };
  }

  toArray(): Promise<Entry[]> {
    return this.slice();
  }

  async at(index: number): Promise<Entry | undefined> {
    return (await this.slice(index, index === -1 ? undefined : index + 1))[0];
  }

  first(): Promise<Entry | undefined> {
    return this.at(0);
  }

  last(): Promise<Entry | undefined> {
    return this.at(-1);
  }

  async head(count = 5): Promise<Entry[]> {
    return this.slice(0, whole(count, "A count", 0));
  }

  async tail(count = 5): Promise<Entry[]> {
    return whole(count, "A count", 0) === 0 ? [] : this.slice(-count);
  }

  private async *range(start: number, count: number, pageSize: number): AsyncGenerator<Entry> {
    let position: Parameters = start > 0 ? { "page[offset]": start } : {};
    for (let done = 0; done < count; ) {
      const limit = Math.min(pageSize, count - done);
      const { entries, next } = await this.listing.page({ ...position, "page[limit]": limit }, this.options);
      yield* entries;
      done += entries.length;
      if (entries.length === 0 || (!next && (this.listing.linksEveryPage || entries.length < limit))) return;
      position = next ? positionOf(next) : { "page[offset]": start + done };
    }
  }
}

function whole(value: number, what: string, least = Number.NEGATIVE_INFINITY): number {
  if (!Number.isInteger(value)) throw invalid(`${what} must be a whole number, not ${value}.`);
  if (value < least) throw invalid(`${what} must be at least ${least}, not ${value}.`);
  return value;
}
