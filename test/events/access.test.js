import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { requestsTo, serve } from "../support/server.js";
import { CREATED, connect, DELETED, eventually, post, receiver, writerFor } from "./support.js";

const SCOPES = ["read:metadata", "read:data", "read:webhooks", "write:webhooks"];
const TAGS = {
  tags: {
    ours: { users: ["alice", "boss"].map((name) => ({ name, scopes: SCOPES })) },
    theirs: { users: [{ name: "bob", scopes: SCOPES }] },
  },
};

describe.each(DATABASES)("events under an access policy on %s", (database) => {
  let server, write, box;
  const tokens = {};
  const bearer = (name) => ({ authorization: `Bearer ${tokens[name]}` });
  const tagged = (tag) => ({ access_tags: [tag] });

  async function newKey(name, terms) {
    const key = await server.json("auth/apikey", {
      ...post({ expires_in: null, scopes: ["inherit"], ...terms }),
      headers: bearer(name),
    });
    const revoke = () =>
      server.request(`auth/apikey?first_eight=${key.first_eight}`, { method: "DELETE", headers: bearer(name) });
    return { ...requestsTo(server.url, key.secret), revoke, headers: { authorization: `Apikey ${key.secret}` } };
  }

  beforeAll(async () => {
    const definitions = join(temporaryFolder(), "tags.yml");
    writeFileSync(definitions, JSON.stringify(TAGS));
    server = await serve({
      database,
      top: { accessTags: ["public"] },
      public: true,
      webhooks: "local",
      log: { debug() {}, info() {}, warn() {}, error: console.error },
      authentication: {
        providers: [
          { provider: "site", authenticator: "dictionary", args: { users_to_passwords: { alice: "a", boss: "b" } } },
        ],
        admins: [{ provider: "site", id: "boss" }],
      },
      access: { policy: "tags", args: { provider: "site", tag_definitions: definitions } },
    });
    for (const username of ["alice", "boss"]) {
      const body = new URLSearchParams({ username, password: username[0] });
      tokens[username] = (
        await (await fetch(`${server.url}/api/v1/auth/provider/site/token`, { method: "POST", body })).json()
      ).access_token;
    }
    write = writerFor({ json: (path, options) => server.json(path, { ...options, headers: bearer("boss") }) });
  });
  beforeEach(async () => {
    box = await write.create(randomUUID(), tagged("ours"));
  });

  test("a stream tells nothing of hidden nodes, whether or not they still exist", async () => {
    for (const tag of ["ours", "theirs"]) {
      await write.create(`${box}/${tag}`, tagged(tag));
      await write.remove(await write.create(`${box}/gone-${tag}`, tagged(tag)));
    }
    await write.edit(await write.create(`${box}/taken`, tagged("ours")), tagged("theirs"));
    await write.close(box);
    const stream = await connect(server, `${box}?start=1&all_changes=true`, { headers: bearer("alice") });
    expect(await stream.closed).toBe(1000);
    expect(stream.told()).toEqual([`${CREATED} ours`, `${CREATED} gone-ours`, `${DELETED} gone-ours`]);
    await expect(connect(server, `${box}/theirs`, { headers: bearer("alice") })).rejects.toBe(404);
    await expect(connect(server, box, { headers: {} })).rejects.toBe(404);
  });

  test("on a public server, credentials can come in the first message", async () => {
    const stream = await connect(server, `${box}?auth=message&start=1`, { headers: {} });
    stream.socket.send(JSON.stringify({ type: "auth", access_token: tokens.alice }));
    await write.create(`${box}/a`, tagged("ours"));
    await eventually(stream.told).toEqual([`${CREATED} a`]);
  });

  test("a stream ends when its key is revoked or its node is hidden, but outlives a key made for its handshake", async () => {
    const keys = [await newKey("alice"), await newKey("alice", { note: "websocket", expires_in: 60 })];
    const [byKey, byTicket] = await Promise.all(keys.map(({ headers }) => connect(server, box, { headers })));
    for (const key of keys) await key.revoke();
    await write.create(`${box}/a`, tagged("ours"));
    await eventually(byTicket.told).toEqual([`${CREATED} a`]);
    await write.edit(box, tagged("theirs"));
    await write.create(`${box}/b`, tagged("ours"));
    expect([await byKey.closed, byKey.told()]).toEqual([4003, []]);
    expect([await byTicket.closed, byTicket.told()]).toEqual([4003, [`${CREATED} a`]]);
  });

  test("a webhook tells only what its owner may see, and stops with its owner's key", async () => {
    const [key, own] = [await newKey("boss", { scopes: SCOPES }), await receiver()];
    const hook = await writerFor(key).hook(box, own);
    await write.create(`${box}/hidden`, tagged("theirs"));
    await write.remove(await write.create(`${box}/hidden/inner`, tagged("ours")));
    await write.remove(`${box}/hidden`);
    await write.create(`${box}/shown`, tagged("ours"));
    await eventually(() => write.history(hook)).toMatchObject([{ outcome: "success" }]);

    await key.revoke();
    await write.create(`${box}/later`, tagged("ours"));
    await eventually(() => write.history(hook)).toMatchObject([
      { outcome: "failed", error_detail: expect.stringContaining("owner") },
      {},
    ]);
    expect(own.heard()).toEqual([`${CREATED} ${box}/shown`]);
  });

  test("another's webhook shows only the deliveries that the caller may see", async () => {
    const [key, own] = [await newKey("boss", { scopes: SCOPES }), await receiver()];
    const hook = await write.hook(box, own);
    for (const tag of ["ours", "theirs"]) await write.create(`${box}/${tag}`, tagged(tag));
    const [hidden] = await write.history(hook);
    expect(await writerFor(key).history(hook)).toMatchObject([{ payload: { key: "ours" } }]);
    expect((await key.refusal(`webhooks/redeliver/${hidden.id}`, post({}))).status).toBe(404);
    const elsewhere = await write.hook(`${box}/theirs`, own);
    expect((await key.refusal(`webhooks/${elsewhere.id}`, { method: "DELETE" })).status).toBe(404);
  });
});
