import { expect } from "vitest";
import { newDatabase } from "../support/databases.js";
import { serve } from "../support/server.js";

export const SECRET_KEY = "k".repeat(64);
export const PASSWORDS = { alice: "alice-pass", bob: "bob-pass", boss: "boss-pass" };

export const siteProvider = (users = PASSWORDS) => ({
  provider: "site",
  authenticator: "dictionary",
  args: { users_to_passwords: users },
});

/** Requests that carry a session's tokens, an API key (as text) or nothing. */
export function askerOf(url) {
  async function ask(line, who, json, headers = {}) {
    const [method, path] = line.split(" ");
    const authorization = typeof who === "string" ? `Apikey ${who}` : who && `Bearer ${who.access_token}`;
    const reply = await fetch(`${url}/api/v1/${path}`, {
      method,
      headers: { ...(authorization && { authorization }), ...headers },
      body: json instanceof URLSearchParams ? json : JSON.stringify(json),
    });
    const text = await reply.text();
    return { status: reply.status, headers: reply.headers, body: text && JSON.parse(text) };
  }
  async function succeed(reply) {
    const { status, body } = await reply;
    expect(status, JSON.stringify(body)).toBeLessThan(300);
    return body;
  }
  const tryLogin = (username, password, { provider = "site", from } = {}) =>
    ask(
      `POST auth/provider/${provider}/token`,
      undefined,
      new URLSearchParams({ username, password }),
      from && { "x-forwarded-for": from },
    );
  return {
    ask,
    tryLogin,
    must: (...request) => succeed(ask(...request)),
    login: (name, password = PASSWORDS[name], options) => succeed(tryLogin(name, password, options)),
    reads: async (who) => (await ask("GET metadata/", who)).status,
    refresh: ({ refresh_token }) => ask("POST auth/session/refresh", undefined, { refresh_token }),
    newKey: (who, terms = {}) => succeed(ask("POST auth/apikey", who, terms)),
  };
}

/** A server with logins, whose log is kept in `lines`. */
export async function serveLogins({ kind, ...authentication } = {}, options = {}) {
  const lines = [];
  const keep = (...parts) => lines.push(parts.join(" "));
  const database = authentication.database ?? (await newDatabase(kind));
  const server = await serve({
    catalog: ":memory:",
    threads: 1,
    log: { debug: keep, info: keep, warn: keep, error: keep },
    authentication: {
      providers: [siteProvider()],
      admins: authentication.providers ? [] : [{ provider: "site", id: "boss" }],
      secretKeys: [SECRET_KEY],
      ...authentication,
      database,
    },
    ...options,
  });
  const audits = () => lines.filter((line) => line.startsWith("audit ")).map((line) => JSON.parse(line.slice(6)));
  return { ...server, ...askerOf(server.url), database, lines, audits };
}
