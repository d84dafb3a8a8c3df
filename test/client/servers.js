import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { freePort } from "../../scripts/lib/ports.js";
import { PYTHON } from "../../scripts/lib/python.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { API_KEY, serveByCommand } from "../support/server.js";

const PATIENCE = { timeout: 200_000, interval: 200 };

async function serveTiled(args, env) {
  const [home, port] = [temporaryFolder(), await freePort()];
  const child = spawn(join(dirname(PYTHON), "tiled"), ["serve", ...args, "--port", String(port)], {
    cwd: home,
    env: { ...process.env, PYTHONUNBUFFERED: "1", TMPDIR: home, XDG_CACHE_HOME: home, ...env },
  });
  const exited = once(child, "exit");
  let log = "";
  for (const output of [child.stdout, child.stderr]) output.on("data", (text) => (log += text));
  const url = `http://127.0.0.1:${port}`;
  const close = () => child.kill("SIGKILL") && exited;
  const ready = async () => {
    const indexed = args[0] !== "directory" || /indexing complete/i.test(log);
    return child.exitCode !== null || (indexed && (await fetch(`${url}/healthz`).catch(() => undefined))?.ok);
  };
  await vi.waitUntil(ready, PATIENCE).catch(close);
  if (child.exitCode !== null || child.killed) throw new Error(`Tiled did not start:\n${log}`);
  return { url, close };
}

async function serveBeamtile(args, env) {
  const server = await serveByCommand(args, { env });
  if (args[0] === "directory")
    await vi.waitUntil(async () => (await server.json("indexing")).state === "idle", PATIENCE);
  return server;
}

// Both have the same command line. `serve` takes what follows `serve` in it.
export const TILED = { name: "Tiled", serve: serveTiled };
export const BEAMTILE = { name: "Beamtile", serve: serveBeamtile };

/** Starts an empty, writable catalog with streams and webhooks. JSON is YAML too. */
export function serveCatalog(serve, authentication = { single_user_api_key: API_KEY }) {
  const folder = temporaryFolder({ "data/.keep": "" });
  const database = (name) => ({ uri: `sqlite:///${join(folder, name)}`, init_if_not_exists: true });
  const config = {
    catalog: {
      ...database("catalog.db"),
      writable_storage: [join(folder, "data"), `duckdb:///${folder}/tables.duckdb`],
    },
    authentication,
    ...(authentication.providers && { database: database("logins.db") }),
    streaming_cache: { uri: "memory" },
    webhooks: { secret_keys: ["c".repeat(64)], allow_http: true, allow_private_addresses: true },
  };
  writeFiles(folder, { "config.yml": JSON.stringify(config) });
  return serve(["config", join(folder, "config.yml")]);
}

/** A server on loopback for the length of one test. */
export async function listen(handler) {
  const server = createServer(handler).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

/** A `fetch` that keeps the URLs that it is given. */
export function recordingFetch() {
  const urls = [];
  const record = (url, init) => {
    urls.push(new URL(url));
    return fetch(url, init);
  };
  return { urls, fetch: record, sent: (name) => urls.map((url) => url.searchParams.get(name)) };
}
