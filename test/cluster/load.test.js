import { once } from "node:events";
import { Agent, get } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { eventually } from "../events/support.js";
import { temporaryFolder } from "../support/folders.js";
import { closedGate, GATE_PLUGIN } from "../support/gate.js";
import { API_KEY, serve, serveByCommand } from "../support/server.js";
import { counting, sending } from "../writing/support.js";
import { metricOf } from "./support.js";

async function heldServer(options) {
  const gate = closedGate("onRead");
  const server = await serve({
    directory: temporaryFolder({ "slow.gated": gate.file }),
    plugins: [GATE_PLUGIN],
    threads: 1,
    ...options,
  });
  return { gate, server, read: () => server.json("array/full/slow?format=json") };
}

test("past the limit of waiting requests more get 429, but health checks and metrics do not", async () => {
  const { gate, server, read } = await heldServer({ maxWaitingRequests: 4, allowOrigins: ["https://lab.example"] });
  const waiting = counting(4).map(read);

  await eventually(() => metricOf(server, "beamtile_requests_waiting")).toEqual({ "": 4 });
  const refusal = await server.request("metadata/", { headers: { origin: "https://lab.example" } });
  expect([refusal.status, refusal.headers.get("retry-after")]).toEqual([429, "1"]);
  expect(refusal.headers.get("access-control-allow-origin")).toBe("https://lab.example");
  expect((await refusal.json()).detail).toContain("4 requests are waiting");
  expect((await server.request("/readyz")).status).toBe(200);
  gate.open();
  expect(await Promise.all(waiting)).toEqual(Array(4).fill([7, 7]));
  for (const _ of counting(6)) expect((await server.request("metadata/none")).status).toBe(404);
});

// The suite `load` of `npm run bench` holds them for a minute, and measures the memory.
test("500 connections that are open at once all get the right answers", async () => {
  const server = await serveByCommand(["directory", temporaryFolder({ "t.csv": "v\n1\n2\n" })], {
    ready: /Indexing complete/,
  });
  const agents = counting(500).map(() => new Agent({ keepAlive: true }));
  onTestFinished(() => {
    for (const agent of agents) agent.destroy();
  });
  const ask = async (agent) => {
    const request = get(`${server.url}/api/v1/table/full/t?format=json&api_key=${API_KEY}`, { agent });
    const [reply] = await once(request, "response");
    return `${reply.statusCode} ${await text(reply)} ${request.reusedSocket}`;
  };
  for (const isReused of [false, true, true]) {
    expect(new Set(await Promise.all(agents.map(ask)))).toEqual(new Set([`200 {"v":[1,2]} ${isReused}`]));
  }
});

test("a server that is closing says so, goes on answering for its notice, and lets a running request finish", async () => {
  const { gate, server, read } = await heldServer({ noticeSeconds: 1.5, drainSeconds: 60 });
  const running = read();
  await gate.reached();
  const closing = server.close();
  expect(await server.refusal("/readyz")).toEqual({ status: 503, detail: "The server is stopping." });
  const last = await server.request("metadata/");
  expect([last.status, last.headers.get("connection")]).toEqual([200, "close"]);
  await eventually(() => server.request("/healthz").catch((error) => error.cause.code)).toBe("ECONNREFUSED");
  gate.open();
  expect(await running).toEqual([7, 7]);
  await closing;
});

test("the containers that only lead to trees take no writes, which one process alone would remember", async () => {
  const server = await serve({ trees: [{ path: "a/b" }] });
  const container = sending("POST", { id: "new", structure_family: "container" });
  expect((await server.request("metadata/a", container)).status).toBe(405);
  expect((await server.request("metadata/a", sending("PUT", { metadata: { x: 1 } }))).status).toBe(405);
  expect((await server.request("metadata/a/b", container)).status).toBe(200);
});
