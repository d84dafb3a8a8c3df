import { afterAll, beforeAll, expect, test } from "vitest";
import { startPostgres } from "../../scripts/lib/postgres.js";
import { CREATED, connect, eventually, receiver, writerFor } from "../events/support.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { ARROW, arrayNode, create, filled, overwrite, rowOf, sending, tableNode } from "../writing/support.js";
import { keepBusy, metricOf, serveLogging, stateOf } from "./support.js";

const directory = temporaryFolder({ "first.csv": "v\n1\n" });
let postgres;
let servers;

beforeAll(async () => {
  postgres = await startPostgres();
  const config = {
    trees: [
      { path: "/", tree: "files", args: { uri: postgres.uri, directory, watch: true, writable_storage: "data" } },
    ],
    webhooks: { allow_http: true, allow_private_addresses: true },
    // Without heartbeats, only LISTEN can bring the other server's updates.
    streaming_cache: { heartbeat_seconds: 3600 },
    uvicorn: { access_log: false },
    reading: { threads: 1 },
  };
  const cwd = temporaryFolder({ "config.yml": JSON.stringify(config) });
  servers = await Promise.all([1, 2].map(() => serveLogging(["config"], { cwd })));
  await create(servers[0], arrayNode("fives", [[3]]));
  await overwrite(servers[0], "fives", filled(3, 5));
});
afterAll(async () => {
  await Promise.all(servers?.map((server) => server.close()) ?? []);
  postgres?.stop();
});

test.each(["fast", "immediate"])(
  "after a %s stop of PostgreSQL under load, all goes on and nothing is lost",
  async (mode) => {
    const writer = writerFor(servers[0]);
    await create(servers[0], tableNode(`${mode}-rows`));
    await writer.create(`${mode}-runs`);
    const target = await receiver();
    await writer.hook(`${mode}-runs`, target, { events: [CREATED] });
    const stream = await connect(servers[1], `${mode}-runs`);

    const requests = {
      read: () => ["array/full/fives?format=json"],
      append: (id) => [`table/partition/${mode}-rows?partition=0`, sending("PATCH", rowOf(0, id), ARROW)],
      create: (id) => [`metadata/${mode}-runs`, sending("POST", { id: `n${id}`, structure_family: "container" })],
    };
    const load = keepBusy(6, async (loop, turn) => {
      const [kind, id] = [Object.keys(requests)[loop % 3], 10 * turn + loop];
      const reply = await servers[loop % 2].request(...requests[kind](id));
      return { kind, id, status: reply.status, retry: reply.headers.get("retry-after"), body: await reply.json() };
    });
    const waitFor = (status) => {
      const from = load.results.length;
      const loops = () =>
        new Set(load.results.slice(from).flatMap((result) => (result.status === status ? result.id % 10 : [])));
      return eventually(() => loops().size).toBe(6);
    };
    const probe = (path) => Promise.all(servers.map(async (server) => (await server.request(path)).status));

    await waitFor(200);
    postgres.halt(mode);
    await waitFor(503);
    expect([await probe("/healthz"), await probe("/readyz")]).toEqual([
      [200, 200],
      [503, 503],
    ]);
    expect(await metricOf(servers[0], "beamtile_databases_up")).toEqual({ "": 0 });
    writeFiles(directory, { [`${mode}.csv`]: "v\n2\n" });
    postgres.start();
    await waitFor(200);
    const results = await load.stop();

    expect(await probe("/readyz")).toEqual([200, 200]);
    expect(results.filter(({ status, retry }) => status !== 200 && !(status === 503 && retry === "1"))).toEqual([]);
    const accepted = (kind) => results.filter((result) => result.kind === kind && result.status === 200);
    expect(new Set(accepted("read").map(({ body }) => body.join()))).toEqual(new Set(["5,5,5"]));
    const { n: rows } = await servers[1].json(`table/full/${mode}-rows?format=json`);
    expect(rows).toEqual(expect.arrayContaining(accepted("append").map(({ id }) => id)));
    expect(new Set(rows).size).toBe(rows.length);

    await writer.create(`${mode}-runs/last`);
    const runs = [];
    for (let page = `search/${mode}-runs?fields=`; page; ) {
      const { data, links } = await servers[1].json(page);
      runs.push(...data.map(({ id }) => id));
      page = links.next;
    }
    expect(runs).toEqual(expect.arrayContaining(accepted("create").map(({ id }) => `n${id}`)));
    await eventually(() => stream.told().sort()).toEqual(runs.map((key) => `${CREATED} ${key}`).sort());
    await eventually(() => new Set(target.heard())).toEqual(
      new Set(runs.map((key) => `${CREATED} ${mode}-runs/${key}`)),
    );

    for (const server of servers) await eventually(() => stateOf(server)).toBe("idle");
    expect(await servers[0].json(`table/full/${mode}?format=json`)).toEqual({ v: [2] });
    const indexers = await Promise.all(servers.map((server) => metricOf(server, "beamtile_indexer")));
    expect(indexers.flatMap(Object.values).sort()).toEqual([0, 1]);
  },
);
