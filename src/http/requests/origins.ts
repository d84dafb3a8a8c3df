import type { MiddlewareHandler } from "hono";
import { cors } from "hono/cors";
import { type BeamtileError, badRequest } from "../../model/errors.ts";
import type { Context, Env } from "../context.ts";
import { REQUEST_ID } from "../monitoring/request-log.ts";

/** Lets the pages of other origins call the API. */
export function allowOrigins(origins: readonly string[]): MiddlewareHandler<Env> {
  const isOpen = origins.includes("*");
  const addHeaders = cors({
    origin: isOpen ? "*" : [...origins],
    credentials: !isOpen,
    maxAge: 600,
    exposeHeaders: [
      ...["ETag", "Content-Disposition", "Content-Range", "Retry-After", "Server-Timing", REQUEST_ID],
      ...["Version", "Shape", "Dtype", "Rows"].map((name) => `X-Beamtile-${name}`),
    ],
  });
  return async (c, next) => {
    if (c.req.method !== "OPTIONS") return addHeaders(c, next);
    if (!isOpen && !origins.includes(c.req.header("origin") ?? "")) return next();
    const { headers } = (await addHeaders(c, next)) as Response;
    return c.newResponse("OK", { status: 200, headers });
  };
}

/** For a browser's preflight that `allowOrigins` has not answered. */
export function refusePreflight(c: Context): BeamtileError | undefined {
  if (c.req.method !== "OPTIONS" || !c.req.header("access-control-request-method")) return undefined;
  return badRequest("Pages of this origin may not call the API. The setting allow_origins lists those that may.");
}
