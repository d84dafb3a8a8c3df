import { getCookie, setCookie } from "hono/cookie";
import type { Caller } from "../auth/scopes.ts";
import { isSameSecret } from "../auth/secrets.ts";
import { BeamtileError } from "../model/errors.ts";
import type { Context, Services } from "./context.ts";

const API_KEY_COOKIE = "tiled_api_key";
const CSRF_COOKIE = "tiled_csrf";
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** Finds the API key in the query, the Authorization header or the cookie, and guards the cookie against CSRF. */
export async function identifyCaller(c: Context, { auth }: Services): Promise<Caller> {
  if (c.env.caller) return c.env.caller;
  const inQuery = c.get("query").get("api_key") ?? undefined;
  const given = inQuery ?? /^apikey +(.*)$/i.exec(c.req.header("authorization") ?? "")?.[1];
  const inCookie = given === undefined ? getCookie(c, API_KEY_COOKIE) : undefined;
  if (inCookie !== undefined && !SAFE_METHODS.includes(c.req.method)) {
    const echoed = c.req.header("x-csrf") ?? c.get("query").get("csrf");
    if (!echoed || !isSameSecret(echoed, getCookie(c, CSRF_COOKIE) ?? "")) {
      throw new BeamtileError(
        "forbidden",
        `A write by cookie must repeat the ${CSRF_COOKIE} cookie in the header x-csrf.`,
      );
    }
  }
  const caller = await auth.identify({ apiKey: given ?? inCookie });
  if (inQuery !== undefined) giveCookie(c, API_KEY_COOKIE, inQuery);
  return caller;
}

/** Every client gets one, since Tiled's will not log in without it. */
export function ensureCsrfCookie(c: Context): void {
  if (!getCookie(c, CSRF_COOKIE)) giveCookie(c, CSRF_COOKIE, crypto.randomUUID());
}

function giveCookie(c: Context, name: string, value: string): void {
  // A page has to read the CSRF cookie in order to echo it.
  const httpOnly = name !== CSRF_COOKIE;
  setCookie(c, name, value, { httpOnly, sameSite: "Lax", secure: c.req.header("x-forwarded-proto") === "https" });
}
