import { deleteCookie, getCookie, setCookie } from "hono/cookie";
import type { Caller, Secrets } from "../../auth/scopes.ts";
import { isSameSecret } from "../../auth/secrets.ts";
import { BeamtileError, badRequest } from "../../model/errors.ts";
import type { Context, Services } from "../context.ts";

const API_KEY_COOKIE = "tiled_api_key";
const CSRF_COOKIE = "tiled_csrf";
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];

/** Finds a credential in the query, the Authorization header or the cookie, and guards the cookie against CSRF. */
export async function identifyCaller(c: Context, { auth }: Services): Promise<Caller> {
  if (c.env.caller) return c.env.caller;
  const inQuery = c.get("query").get("api_key") ?? undefined;
  const given = inQuery === undefined ? secretsIn(c.req.header("authorization")) : { apiKey: inQuery };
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
  const caller = await auth.identify(given ?? { apiKey: inCookie });
  if (inQuery !== undefined) giveCookie(c, API_KEY_COOKIE, inQuery);
  return caller;
}

function secretsIn(authorization: string | undefined): Secrets | undefined {
  if (!authorization) return undefined;
  const [, scheme, secret = ""] = /^(apikey|bearer)(?: +(.*))?$/i.exec(authorization) ?? [];
  if (!scheme) throw badRequest("The Authorization header must be 'Apikey SECRET' or 'Bearer SECRET'.");
  return scheme.toLowerCase() === "apikey" ? { apiKey: secret } : { accessToken: secret };
}

export function forgetApiKeyCookie(c: Context): void {
  deleteCookie(c, API_KEY_COOKIE);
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
