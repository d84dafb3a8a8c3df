import { hash } from "node:crypto";

export function etagOf(content: string | Uint8Array): string {
  return `"${hash("sha1", content, "base64url")}"`;
}

export function isCurrent(ifNoneMatch: string | undefined, etag: string | undefined): boolean {
  return Boolean(etag && ifNoneMatch?.includes(etag));
}
