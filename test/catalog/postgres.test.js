import { once } from "node:events";
import { connect as connectSocket, createServer } from "node:net";
import { format } from "node:util";
import { sql } from "drizzle-orm";
import { expect, onTestFinished, test } from "vitest";
import { Catalog, connect } from "../../src/catalog/catalog.ts";
import { nodeAt } from "../../src/catalog/nodes.ts";
import { isUnreachable } from "../../src/model/errors.ts";
import { newDatabase } from "../support/databases.js";

/** The first message of a client that asks for TLS. */
const TLS_REQUEST = "0000000804d2162f";

async function opened(opening) {
  const database = await opening;
  onTestFinished(() => database.close());
  return database;
}

/** Passes connections on to a database, until it is made silent. */
async function relayTo(uri) {
  const url = new URL(uri);
  const { port, hostname } = url;
  const relay = { isSilent: false, greetings: [] };
  const server = createServer((near) => {
    const far = connectSocket(port, hostname);
    near.once("data", (bytes) => relay.greetings.push(bytes.toString("hex")));
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.on("data", (bytes) => relay.isSilent || to.write(bytes));
      from.on("error", () => {}).on("close", () => to.destroy());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  url.port = server.address().port;
  return Object.assign(relay, { uri: url.href });
}

test("TLS is asked for, unless the URI says otherwise", async () => {
  const relay = await relayTo(await newDatabase("postgresql"));
  for (const query of ["", "?sslmode=disable"])
    await (await opened(connect(relay.uri + query))).reader.query(sql`select 1`);
  expect([relay.greetings[0] === TLS_REQUEST, relay.greetings.at(-1) === TLS_REQUEST]).toEqual([true, false]);
});

test("a database that goes silent counts as unreachable, and is used again when it answers", async () => {
  const relay = await relayTo(await newDatabase("postgresql"));
  const { reader } = await opened(connect(`${relay.uri}?query_timeout=1&cancel_timeout=0.2`));
  const ask = () => reader.query(sql`select 1 as one`).catch(isUnreachable);
  await expect.poll(ask, { timeout: 60_000 }).toEqual([{ one: 1 }]);
  relay.isSilent = true;
  expect(await ask()).toBe(true);
  relay.isSilent = false;
  await expect.poll(ask, { timeout: 60_000 }).toEqual([{ one: 1 }]);
});

test("only a long transaction, such as a migration, outlasts the deadlines", async () => {
  const database = await opened(connect(`${await newDatabase("postgresql")}?statement_timeout=300&query_timeout=0.4`));
  const sleep = (session) => session.query(sql`select 1 as one from pg_sleep(0.6)`);
  await expect(database.transaction(sleep)).rejects.toThrow(/timeout/);
  expect(await database.transaction(sleep, { isLong: true })).toEqual([{ one: 1 }]);
});

test("a transaction sees others' commits whatever the default, and its failure quotes no parameter", async () => {
  const uri = `${await newDatabase("postgresql")}?default_transaction_isolation=serializable`;
  const catalog = await opened(Catalog.open(uri));
  const [shown] = await catalog.transaction((session) => session.query(sql`show transaction_isolation`));
  expect(shown).toEqual({ transaction_isolation: "read committed" });
  const session = {
    uuid: "a",
    principal: "nobody",
    state: "a secret",
    isRevoked: false,
    timeRefreshed: 0,
    timeExpires: 0,
  };
  const error = await catalog
    .transaction(async ({ orm, tables }) => orm.insert(tables.sessions).values(session))
    .catch((thrown) => thrown);
  expect([error.code, format(error).includes("a secret")]).toEqual(["23503", false]);
});

test("a look-up is a prepared statement", async () => {
  const { reader } = await opened(Catalog.open(`${await newDatabase("postgresql")}?max=1`));
  const count = async () =>
    (await reader.query(sql`select sum(generic_plans + custom_plans)::int as n from pg_prepared_statements`))[0].n;
  const before = await count();
  await nodeAt(reader, ["a"]);
  expect((await count()) - before).toBe(1);
});
