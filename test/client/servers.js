import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { PYTHON } from "../../scripts/lib/python.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";

export const API_KEY = "0123456789abcdef";

async function freePort() {
  const probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

/** Both servers have the same command line, so one launcher starts either. */
async function serve({ command, indexed }, args, env = {}) {
  const [home, port] = [temporaryFolder(), await freePort()];
  const folders = { TMPDIR: home, XDG_CACHE_HOME: home, XDG_STATE_HOME: home };
  const child = spawn(command[0], [...command.slice(1), "serve", ...args, "--port", String(port)], {
    cwd: home,
    env: { ...process.env, PYTHONUNBUFFERED: "1", ...folders, ...env },
  });
  const exited = once(child, "exit");
  let log = "";
  for (const output of [child.stdout, child.stderr]) output.on("data", (text) => (log += text));
  const url = `http://127.0.0.1:${port}`;
  const stop = () => child.kill("SIGKILL") && exited;
  const ready = async () => {
    const healthy = (await fetch(`${url}/healthz`).catch(() => undefined))?.ok;
    return child.exitCode !== null || (healthy && (args[0] !== "directory" || (await indexed(url, log))));
  };
  await vi.waitUntil(ready, { timeout: 200_000, interval: 200 }).catch(stop);
  if (child.exitCode !== null || child.killed) throw new Error(`The server did not start:\n${log}`);
  return { url, stop };
}

export const TILED = {
  name: "Tiled",
  serve: (args, env) =>
    serve(
      { command: [join(dirname(PYTHON), "tiled")], indexed: (_, log) => /indexing complete/i.test(log) },
      args,
      env,
    ),
};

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
