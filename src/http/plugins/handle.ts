import type { Hono } from "hono";
import type { Caller } from "../../auth/scopes.ts";
import type { Client } from "../../client/index.ts";
import type { Log } from "../../model/log.ts";
import type { ServerHandle } from "../../plugin/index.ts";
import type { Env } from "../context.ts";

/** Does everything through the routes, so that a plugin meets the same scopes and access rules as `caller` would. */
export function serverHandle(app: Hono<Env>, root: string, caller: Caller, log: Log): ServerHandle {
  const url: ServerHandle["url"] = (path, parameters = {}) => {
    const address = new URL(`${root}/${path.replace(/^\/+/, "")}`);
    for (const [name, value] of Object.entries(parameters)) address.searchParams.append(name, value);
    return address.href;
  };
  const send = async (address: string, init?: RequestInit) => app.fetch(new Request(address, init), { caller });
  let client: Promise<Client> | undefined;
  return {
    url,
    log,
    fetch: (path, init) => send(url(path), init),
    async get(path) {
      client ??= import("../../client/client.ts").then(({ connect }) => connect(root, { fetch: send, retries: 0 }));
      return (await client).get(path);
    },
  };
}
