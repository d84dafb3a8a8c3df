import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { AccessError, connect, fromUri } from "../../src/client/index.ts";
import { BEAMTILE, recordingFetch, serveCatalog, TILED } from "./servers.js";

const SERVERS = [TILED, BEAMTILE];
const PASSWORD = "p&ss w+rd";
const PROVIDER = {
  provider: "site",
  authenticator: "tiled.authenticators:DictionaryAuthenticator",
  args: { users_to_passwords: { alice: PASSWORD } },
};

describe.each(SERVERS)("logging in to $name", ({ serve }) => {
  let server;
  beforeAll(async () => {
    server = await serveCatalog(serve, { providers: [PROVIDER], secret_keys: ["a".repeat(64)] });
  });
  afterAll(() => server?.close());

  async function loggedIn() {
    const onTokens = vi.fn();
    const client = await connect(server.url, { onTokens });
    await client.auth.login("alice", PASSWORD);
    return { client, tokens: onTokens.mock.lastCall[0] };
  }

  test("only the right password opens the server", async () => {
    const client = await connect(server.url);
    await expect(client.get()).rejects.toThrow(AccessError);
    await expect(client.auth.login("alice", "wrong")).rejects.toThrow(AccessError);
    await client.auth.login("alice", PASSWORD);
    expect((await client.auth.whoami()).identities).toMatchObject([{ id: "alice", provider: "site" }]);
  });

  test("requests that find the access token stale share one refresh", async () => {
    const { tokens } = await loggedIn();
    const { fetch, urls } = recordingFetch();
    const onTokens = vi.fn();
    const client = await connect(server.url, { tokens: { ...tokens, access_token: "stale" }, fetch, onTokens });
    const roots = await Promise.all([client.get(), client.get(), client.get()]);
    expect(roots.map((root) => root.structureFamily)).toEqual(["container", "container", "container"]);
    expect(urls.filter((url) => url.pathname.endsWith("/refresh"))).toHaveLength(1);
    expect(onTokens).toHaveBeenCalledOnce();
  });

  test("a subscription refreshes too", async () => {
    const { tokens } = await loggedIn();
    const root = await fromUri(server.url, { tokens, WebSocket });
    const box = await root.createContainer();
    await box.createContainer({ key: "a" });
    root.client.auth.useTokens({ ...tokens, access_token: "stale" });
    const keys = [];
    for await (const update of await box.subscribe({ start: 1 })) if (keys.push(update.key)) break;
    expect(keys).toEqual(["a"]);
  });

  test("logging out ends the session for good", async () => {
    const { client, tokens } = await loggedIn();
    await client.auth.logout();
    await expect(client.get()).rejects.toThrow(AccessError);
    const onTokens = vi.fn();
    await expect(fromUri(server.url, { tokens: { ...tokens, access_token: "stale" }, onTokens })).rejects.toThrow(
      AccessError,
    );
    expect(onTokens.mock.calls).toEqual([[undefined]]);
  });

  test("an API key has its scopes until it is revoked", async () => {
    const { client } = await loggedIn();
    const { secret } = await client.auth.createApiKey({ scopes: ["read:metadata"], note: "plots" });
    expect((await client.auth.whoami()).api_keys).toMatchObject([{ note: "plots" }]);
    const root = await fromUri(server.url, { apiKey: secret });
    await expect(root.createContainer()).rejects.toThrow(AccessError);
    await client.auth.revokeApiKey(secret);
    await expect(root.refresh()).rejects.toThrow(AccessError);
  });
});
