import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, vi } from "vitest";
import { stringify } from "yaml";
import { temporaryFolder } from "../support/folders.js";
import { serve } from "../support/server.js";

export const READ = ["read:metadata", "read:data"];
export const WRITE = [...READ, "write:metadata", "write:data", "create:node", "delete:node", "delete:revision"];
export const EVERY_NODE_SCOPE = [...WRITE, "register", "read:webhooks", "write:webhooks"];

const FILE_ARGUMENT = { tags: "tag_definitions", proposals: "definitions" };

/** Ways to ask as one user. Without an `authorization`, anonymously. */
export function asking(url, authorization) {
  const request = (path, { body, ...options } = {}) =>
    fetch(new URL(path, `${url}/api/v1/`), {
      ...options,
      body: body && JSON.stringify(body),
      headers: { ...(authorization && { authorization }), "content-type": "application/json", ...options.headers },
    });
  const answer = async (path, options) => {
    const reply = await request(path, options);
    return { status: reply.status, text: await reply.text() };
  };
  const json = async (path, options) => {
    const { status, text } = await answer(path, options);
    expect(status, text).toBe(200);
    return JSON.parse(text);
  };
  const creation = (id, more) => ({ method: "POST", body: { id, structure_family: "container", ...more } });
  return {
    authorization,
    request,
    answer,
    json,
    status: async (path, options) => (await answer(path, options)).status,
    node: async (path) => (await json(`metadata/${path}`)).data.attributes,
    keys: async (path, query = "") => (await json(`search/${path}?page[limit]=300&${query}`)).data.map(({ id }) => id),
    async paths(path = "", query = "") {
      const { data, meta } = await json(`search-deep/${path}?page[limit]=300&${query}`);
      expect(meta.count).toBe(data.length);
      return data.map(({ id, attributes }) => [...attributes.ancestors, id].join("/")).sort();
    },
    create: (parent, id, more) => json(`metadata/${parent}`, creation(id, more)),
    tryCreate: (parent, id, more) => answer(`metadata/${parent}`, creation(id, more)),
    edit: (path, body) => json(`metadata/${path}`, { method: "PUT", body }),
    tryEdit: (path, body) => answer(`metadata/${path}`, { method: "PUT", body }),
    async withKey(body) {
      return asking(url, `Apikey ${(await json("auth/apikey", { method: "POST", body })).secret}`);
    },
  };
}

/**
 * A server under a policy, with `users` logged in, `boss` as its admin and `nobody` for anonymous requests.
 * `groups` are those that the login provider gives.
 */
export async function serveUnder(policy, { rules, args, users = [], admins = [], groups = {}, ...options }) {
  const folder = temporaryFolder();
  const logged = [];
  const write = (content) => {
    writeFileSync(join(folder, "new.yml"), typeof content === "string" ? content : stringify(content));
    renameSync(join(folder, "new.yml"), join(folder, "rules.yml"));
  };
  if (rules) write(rules);
  const authenticator = () => ({ mode: "internal", authenticate: async (id) => ({ id, groups: groups[id] }) });
  const log = (line) => logged.push(line);
  const server = await serve({
    public: true,
    log: { debug() {}, info: log, warn: log, error: (line, cause) => log(`${line} ${cause?.stack ?? ""}`) },
    authentication: {
      providers: [{ provider: "site", authenticator }],
      admins: ["boss", ...admins].map((id) => ({ provider: "site", id })),
    },
    access: policy && {
      policy,
      folder,
      args: { provider: "site", ...(rules && { [FILE_ARGUMENT[policy]]: "rules.yml" }), ...args },
    },
    ...options,
  });
  const people = { nobody: asking(server.url) };
  for (const username of ["boss", ...admins, ...users]) {
    const body = new URLSearchParams({ username, password: "any" });
    const reply = await fetch(`${server.url}/api/v1/auth/provider/site/token`, { method: "POST", body });
    people[username] = asking(server.url, `Bearer ${(await reply.json()).access_token}`);
  }
  /** Replaces the policy's file, and returns what the server logs about that. */
  async function rewrite(content) {
    const from = logged.length;
    write(content);
    const told = () => logged.slice(from).find((line) => line.includes("rules.yml"));
    return vi.waitUntil(told, { timeout: 20_000 });
  }
  return { server, people, ...people, logged, rewrite };
}
