import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { askerOf, SECRET_KEY, siteProvider } from "../auth/logins.js";
import { eventually } from "../events/support.js";
import { beamtile } from "../support/commands.js";
import { newDatabase } from "../support/databases.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { closedGate, GATE_PLUGIN } from "../support/gate.js";
import { requestsTo } from "../support/server.js";
import { counting } from "../writing/support.js";
import { kill, metricOf, serveLogging, stateOf } from "./support.js";

/** Each new connection goes to the next worker. */
const ONCE = { headers: { connection: "close" } };

const childrenOf = ({ child: { pid } }) =>
  readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").split(" ").filter(Boolean).map(Number);
const fieldOf = (pid, file) => {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8");
  } catch {
    return "";
  }
};
const isRunning = (pid) => fieldOf(pid, "cmdline") !== "";

test("workers share a port and a generated key, are measured together, are replaced, and drain", async () => {
  const gate = closedGate("onRead");
  const directory = temporaryFolder({ "a.csv": "v\n1\n", "slow.gated": gate.file });
  const flags = ["--catalog", await newDatabase("postgresql"), "--workers", "2", "--watch", "--plugin", GATE_PLUGIN];
  const started = await serveLogging(["directory", directory, ...flags], {
    env: { TILED_SINGLE_USER_API_KEY: undefined },
  });
  const server = { ...started, ...requestsTo(started.url, /api_key=(\w+)/.exec(started.output())[1]) };
  await eventually(() => stateOf(server)).toBe("idle");

  await server.request("metrics", ONCE);
  for (const _ of counting(8)) expect(await server.json("table/full/a?format=json", ONCE)).toEqual({ v: [1] });
  const counts = Object.entries(await metricOf(server, "beamtile_request_duration_seconds_count", ONCE));
  const reads = counts.filter(([labels]) => labels.includes("/table/full/")).map(([, count]) => count);
  expect([reads.length, reads[0] + reads[1]]).toEqual([2, 8]);
  expect(await metricOf(server, "beamtile_indexer", ONCE)).toEqual({
    'tree="/",worker="1"': 1,
    'tree="/",worker="2"': 0,
  });

  process.kill(
    childrenOf(server).find((pid) => fieldOf(pid, "environ").includes("BEAMTILE_WORKER=1\0")),
    "SIGKILL",
  );
  await eventually(server.output).toContain("Worker 1 ended with SIGKILL, and is replaced.");
  writeFiles(directory, { "b.csv": "v\n2\n" });
  await eventually(() => server.keys()).toEqual(["a", "slow", "b"]);
  await eventually(async () => Object.values(await metricOf(server, "beamtile_indexer", ONCE)).sort()).toEqual([0, 1]);

  const workers = childrenOf(server);
  const running = server.json("array/full/slow?format=json");
  await gate.reached();
  const exit = server.close();
  await eventually(() => workers.filter(isRunning)).toHaveLength(1);
  gate.open();
  expect([await running, await exit, workers.filter(isRunning)]).toEqual([[7, 7], 0, []]);
});

test("SIGHUP reaches every worker, and none outlives the first process", async () => {
  const cwd = temporaryFolder();
  const shared = {
    catalog: { uri: await newDatabase("postgresql"), init_if_not_exists: true },
    database: { uri: await newDatabase("postgresql"), init_if_not_exists: true },
    uvicorn: { workers: 2 },
  };
  const configure = (key) =>
    writeFiles(cwd, {
      "config.yml": JSON.stringify({ ...shared, authentication: { providers: [siteProvider()], secret_keys: [key] } }),
    });
  configure(SECRET_KEY);
  const server = await serveLogging(["config"], { cwd });
  const { login, ask } = askerOf(server.url);
  const session = await login("alice");
  const statuses = () =>
    Promise.all(counting(6).map(async () => (await ask("GET metadata/", session, undefined, ONCE.headers)).status));
  expect(await statuses()).toEqual(Array(6).fill(200));
  configure("n".repeat(64));
  server.child.kill("SIGHUP");
  await eventually(statuses).toEqual(Array(6).fill(401));

  const workers = childrenOf(server);
  expect(workers).toHaveLength(2);
  await kill(server);
  await eventually(() => workers.filter(isRunning)).toEqual([]);
});

test("SQLite is refused, and a fault that every worker would meet is told once", async () => {
  const serve = (...flags) => beamtile(["serve", "directory", ...flags, "--port", "0", "--workers", "3"]);
  expect(await serve(temporaryFolder())).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("workers need PostgreSQL"),
  });
  const missing = `${temporaryFolder()}/missing`;
  expect(await serve(missing, "--catalog", await newDatabase("postgresql"))).toEqual({
    status: 1,
    stdout: "",
    stderr: `error: ${missing} does not exist.\n`,
  });
});
