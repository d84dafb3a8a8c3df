import { createHmac, randomUUID } from "node:crypto";
import { sql } from "drizzle-orm";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { Catalog } from "../../src/catalog/catalog.ts";
import { DATABASES, newDatabase } from "../support/databases.js";
import { serve } from "../support/server.js";
import { CLOSED, CREATED, DELETED, eventually, post, receiver, UPDATED, writerFor } from "./support.js";

const LOCAL = { allowHttp: true, allowPrivateAddresses: true };
const signatureOf = (secret, { body }) => `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
const QUIET = { debug() {}, info() {}, warn() {}, error: console.error };

async function query(uri, statement) {
  const catalog = await Catalog.open(uri);
  return catalog.transaction((transaction) => transaction.query(statement)).finally(() => catalog.close());
}

describe.each(DATABASES)("webhooks on %s", (database) => {
  let catalog, server, write, box;
  beforeAll(async () => {
    catalog = await newDatabase(database);
    server = await serve({ catalog, webhooks: "local", log: QUIET });
    write = writerFor(server);
  });
  beforeEach(async () => {
    box = await write.create(randomUUID());
  });

  test("tell of a node's life in order, signed, and with its metadata as it was sent", async () => {
    const own = await receiver();
    await write.hook(box, own, { secret: "sésame" });
    const metadata = '{"z":1.0,"2":18446744073709551615,"Å":"\\u0000"}';
    await server.json(`metadata/${box}`, post(`{"id":"a","structure_family":"container","metadata":${metadata}}`));
    await write.edit(`${box}/a`, { metadata: { n: 2 } });
    await write.close(`${box}/a`);
    await write.remove(`${box}/a`);
    await eventually(own.heard).toEqual([CREATED, UPDATED, CLOSED, DELETED].map((type) => `${type} ${box}/a`));
    expect(String(own.posts[0].body)).toContain(`"metadata":${metadata}`);
    for (const each of own.posts) expect(each.headers["x-tiled-signature"]).toBe(signatureOf("sésame", each));
    expect(new Set(own.posts.map(({ id }) => id)).size).toBe(4);
  });

  test("hear only of their own subtree and their own events, and of no refused write", async () => {
    const hook = await write.hook(await write.create(`${box}/a`), await receiver(), { events: [CREATED] });
    await write.create(`${box}/ab`);
    await write.create(`${box}/a/b`);
    await write.edit(`${box}/a/b`, { metadata: { n: 1 } });
    await write.create(`${box}/a/b/c`);
    expect((await server.refusal(`metadata/${box}/a`, post({ id: "b", structure_family: "container" }))).status).toBe(
      409,
    );
    expect((await write.history(hook)).map(({ payload }) => payload.key)).toEqual(["c", "b"]);
  });

  test("end with their node, after telling of that", async () => {
    const own = await receiver();
    const hook = await write.hook(await write.create(`${box}/a`), own);
    await write.remove(box);
    await write.create(box);
    await write.create(`${box}/a`);
    await write.create(`${box}/a/b`);
    await eventually(() => write.history(hook)).toMatchObject([{ outcome: "success" }]);
    expect(own.heard()).toEqual([`${DELETED} ${box}`]);
    expect(await server.json(`webhooks/target/${box}/a`)).toEqual([]);
  });

  test("are retried with the same bytes and id, given up in the end, and can be redelivered", async () => {
    const own = await receiver((response) => response.writeHead(503).end("busy"));
    const hook = await write.hook(box, own);
    await write.create(`${box}/a`);
    const secondWait = async () => {
      const [{ attempts, next_attempt_at }] = await write.history(hook);
      return attempts === 2 && Math.floor((Date.parse(next_attempt_at) - own.posts[1]?.time) / 5000);
    };
    await eventually(secondWait).toBe(1);
    expect(own.posts[1].time - own.posts[0].time).toBeGreaterThanOrEqual(1000);

    // A day goes by.
    await query(catalog, sql`update deliveries set attempts = 99, time_due = 0 where webhook_id = ${hook.id}`);
    const failed = { outcome: "failed", status_code: 503, error_detail: "HTTP 503: busy", next_attempt_at: null };
    await eventually(() => write.history(hook)).toMatchObject([failed]);
    own.answer = (response) => response.end();
    await server.json(`webhooks/redeliver/${(await write.history(hook))[0].id}`, post({}));
    await eventually(() => write.history(hook)).toMatchObject([{ outcome: "success", attempts: 1 }, failed]);
    expect(new Set(own.posts.map(({ id, body }) => id + body)).size).toBe(1);
  });

  test("a receiver that hangs holds up no other, and is sent only so many at once", async () => {
    const held = [];
    const [hanging, healthy] = [await receiver((response) => held.push(response)), await receiver()];
    for (const each of [hanging, healthy]) await write.hook(box, each);
    await Promise.all(Array.from({ length: 30 }, (_, n) => write.create(`${box}/${n}`)));
    await eventually(() => [healthy.posts.length, hanging.posts.length]).toEqual([30, 8]);
    hanging.answer = healthy.answer;
    for (const response of held) response.end();
    await eventually(() => hanging.heard().sort()).toEqual(healthy.heard().sort());
  });

  test("secrets are encrypted, follow a rotation of keys, and are never left off", async () => {
    const [uri, own] = [await newDatabase(database), await receiver()];
    async function withKeys(secretKeys, use) {
      const running = await serve({ catalog: uri, webhooks: { ...LOCAL, secretKeys } });
      return Promise.resolve(use(writerFor(running))).finally(running.close);
    }
    const hook = await withKeys(["old"], (each) => each.hook("", own, { secret: "hush-hush" }));
    const [{ secret }] = await query(uri, sql`select secret from webhooks`);
    expect(secret + Buffer.from(secret, "base64url")).not.toContain("hush");
    await withKeys(["wrong"], async (each) => {
      await each.create("a");
      await eventually(() => each.history(hook)).toMatchObject([
        { error_detail: expect.stringContaining("secret_keys") },
      ]);
    });
    expect(own.posts).toEqual([]);
    await withKeys(["new", "old"], () => eventually(() => own.posts.length).toBe(1));
    await withKeys(["new"], (each) => each.create("b").then(() => eventually(() => own.posts.length).toBe(2)));
    for (const each of own.posts) expect(each.headers["x-tiled-signature"]).toBe(signatureOf("hush-hush", each));
  });

  test("settled deliveries are pruned, and pending ones are not", async () => {
    const pruning = writerFor(await serve({ database, webhooks: { ...LOCAL, historyDays: 0.2 / 86_400 } }));
    const own = await receiver((response, { event }) => response.writeHead(event.key === "bad" ? 500 : 200).end());
    const hook = await pruning.hook("", own);
    for (const key of ["bad", "good"]) await pruning.create(key);
    await eventually(() => pruning.history(hook)).toMatchObject([{ payload: { key: "bad" }, outcome: "pending" }]);
  });
});

test("bad requests are refused with their reasons", async () => {
  const [server, own] = [await serve(), await receiver()];
  const register = (fields) => server.refusal("webhooks/target/", post(fields));
  expect(await register({ url: own.url })).toEqual({ status: 422, detail: expect.stringContaining("HTTPS") });
  expect(await register({ url: own.url.replace("http", "https") })).toEqual({
    status: 400,
    detail: expect.stringContaining("private"),
  });
  for (const fields of [{}, [], { url: 1 }, { url: own.url, events: ["other"] }])
    expect((await register(fields)).status).toBe(422);
  for (const id of ["1", "-1", "9".repeat(30)]) {
    expect((await server.refusal(`webhooks/history/${id}`)).status).toBe(404);
    expect((await server.refusal(`webhooks/redeliver/${id}`, post({}))).status).toBe(404);
    expect((await server.refusal(`webhooks/${id}`, { method: "DELETE" })).status).toBe(404);
  }
  expect((await server.refusal("webhooks/history/one")).status).toBe(422);
  const keyless = await serve({ webhooks: LOCAL });
  expect(await keyless.refusal("webhooks/target/", post({ url: own.url, secret: "s" }))).toEqual({
    status: 400,
    detail: expect.stringContaining("secret_keys"),
  });
});

test("each of several catalogs has its own webhooks, ids and paths", async () => {
  const server = await serve({ trees: [{ path: "x/one" }, { path: "two" }], webhooks: "local" });
  const [write, own] = [writerFor(server), await receiver()];
  const hooks = [await write.hook("x/one", own), await write.hook("two", own)];
  await write.create("two/a");
  await eventually(own.heard).toEqual([`${CREATED} two/a`]);
  expect(await Promise.all(hooks.map(write.history))).toMatchObject([[], [{ webhook_id: hooks[1].id }]]);
  expect((await server.refusal("webhooks/target/x", post({ url: own.url }))).status).toBe(422);
});
