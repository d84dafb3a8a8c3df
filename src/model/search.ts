import { invalid } from "./errors.ts";
import type { Json } from "./json.ts";
import type { Query, SortKey } from "./query.ts";

/** Which nodes below a container. */
export interface Filter {
  queries: Query[];
  /** Levels to descend: 1 for the children alone. */
  depth: number;
}

export interface PageRequest {
  sort: SortKey[];
  /** From the `next` of the page before. */
  cursor: string | undefined;
  offset: number;
  limit: number;
}

export interface Page<Entry> {
  entries: Entry[];
  /** Of all the matches, on every page. */
  count: number;
  next: string | undefined;
}

/** For one field, each value and how many nodes have it. Nodes without the field are counted under null. */
export type Facet = { value: Json; count: number }[];

/** A node's place in an order: its encoded sort values, and its number in the order of creation. */
export interface Position {
  values: string[];
  id: number;
}

export function encodeCursor({ values, id }: Position): string {
  return [id, ...values.map((value) => btoa(encodeURIComponent(value)))].join(".");
}

export function decodeCursor(cursor: string, sortFields: number): Position {
  const [id = "", ...parts] = cursor.split(".");
  try {
    const values = parts.map((part) => decodeURIComponent(atob(part)));
    if (/^\d{1,15}$/.test(id) && values.length === sortFields && !values.join("").includes("\0")) {
      return { values, id: Number(id) };
    }
  } catch {
    // Reported below, like any other cursor that is not ours.
  }
  throw invalid("page[cursor] does not come from a page of this listing, in this order.");
}

/** Adds the nodes that lack the field to the count of null. */
export function completeFacet(facet: Facet, total: number): Facet {
  const named = facet.filter(({ value }) => value !== null);
  const rest = named.reduce((left, { count }) => left - count, total);
  return rest > 0 ? [...named, { value: null, count: rest }] : named;
}

export type Listing<Entry> = (page: PageRequest) => Promise<Page<Entry>>;

/** A page of several listings, one after another. Its cursor is a plain offset. */
export async function pageOfAll<Entry>(listings: Listing<Entry>[], page: PageRequest): Promise<Page<Entry>> {
  const start = page.cursor === undefined ? page.offset : decodeCursor(page.cursor, 0).id;
  const entries: Entry[] = [];
  let count = 0;
  for (const listing of listings) {
    const offset = Math.max(0, start - count);
    const found = await listing({ sort: page.sort, cursor: undefined, offset, limit: page.limit - entries.length });
    entries.push(...found.entries);
    count += found.count;
  }
  const end = start + entries.length;
  return { entries, count, next: entries.length > 0 && end < count ? String(end) : undefined };
}
