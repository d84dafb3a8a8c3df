import type { Context, HttpSettings } from "../context.ts";

export const API = "/api/v1";

/** A URL's path, still encoded. A proxy may or may not have taken the root path off. */
export function pathWithoutRoot(url: string, rootPath: string): string {
  const start = url.indexOf("/", url.indexOf("//") + 2);
  const end = url.indexOf("?", start);
  const path = url.slice(start, end < 0 ? undefined : end);
  const isPrefixed = rootPath !== "" && (path === rootPath || path.startsWith(`${rootPath}/`));
  return isPrefixed ? path.slice(rootPath.length) || "/" : path;
}

/** The server's address as the client sees it, without a final slash. */
export function rootUrl(c: Context, { rootPath }: HttpSettings): string {
  const { url } = c.req;
  const hostStart = url.indexOf("//") + 2;
  return `${schemeOf(c)}://${forwarded(c, "host") ?? url.slice(hostStart, url.indexOf("/", hostStart))}${rootPath}`;
}

export function schemeOf(c: Context): string {
  return forwarded(c, "proto") ?? c.req.url.slice(0, c.req.url.indexOf(":"));
}

const forwarded = (c: Context, name: string) => c.req.header(`x-forwarded-${name}`)?.split(",")[0]?.trim();

export function encodeKeys(keys: readonly string[]): string {
  return keys.map((key) => encodeURIComponent(key.replace(/\p{Cs}/gu, "\ufffd"))).join("/");
}

export type PagePosition = Partial<Record<"page[offset]" | "page[cursor]" | "page[after]", string | null>>;

const START: PagePosition = { "page[offset]": null, "page[cursor]": null, "page[after]": null };

/** The links of a page. Each carries every parameter of the request but its position and the API key. */
export function pageLinks(c: Context, settings: HttpSettings, limit: number, next: PagePosition | undefined) {
  const link = (position: PagePosition) => {
    const query = new URLSearchParams(c.get("query"));
    for (const [name, value] of Object.entries({ api_key: null, ...position, "page[limit]": String(limit) })) {
      if (value === null) query.delete(name);
      else query.set(name, value);
    }
    return `${rootUrl(c, settings)}${c.req.path}?${query.toString().replaceAll("%5B", "[").replaceAll("%5D", "]")}`;
  };
  return {
    self: link({}),
    first: link(START),
    next: next ? link({ ...START, ...next }) : null,
  };
}
