import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { promisify } from "node:util";
import { startServer } from "beamtile";
import { afterAll, expect } from "vitest";
import { PYTHON } from "../../scripts/lib/python.js";
import { ROOT } from "../../scripts/lib/run.js";
import { newDatabase } from "./databases.js";
import { temporaryFolder } from "./folders.js";

export const API_KEY = "0123456789abcdef";
export const BIN = join(ROOT, "dist/src/cli/main.js");

const running = [];
afterAll(() => Promise.all(running.map((server) => server.close())));

/** Ways to ask a server, with the API key. A path is below /api/v1 unless it starts with a slash. */
export function requestsTo(url, apiKey = API_KEY) {
  const request = (path, options = {}) =>
    fetch(new URL(path, `${url}/api/v1/`), {
      ...options,
      headers: { authorization: `Apikey ${apiKey}`, ...options.headers },
    });
  async function json(path, options) {
    const reply = await request(path, options);
    const text = await reply.text();
    expect(reply.status, text).toBe(200);
    return JSON.parse(text);
  }
  return {
    request,
    json,
    async keys(path = "", query = "") {
      const { data } = await json(`search/${path}?fields=&page[limit]=300&${query}`);
      return data.map((node) => node.id);
    },
    async refusal(path, options) {
      const reply = await request(path, options);
      return { status: reply.status, detail: (await reply.json()).detail };
    },
  };
}

/** Starts a server in this process, from the built package, and waits for it to index. It ends with the test file. */
export async function serve({ database, ...options } = {}) {
  const server = await startServer({
    apiKey: API_KEY,
    catalog: options.catalog ?? (await newDatabase(database)),
    ...options,
  });
  running.push(server);
  await server.indexed;
  return { ...server, ...requestsTo(server.url) };
}

/** Runs `beamtile serve ...` as a process of its own, and waits until it has printed `ready`. */
export async function serveByCommand(args, { ready = /serving at/, env, cwd, bin = BIN } = {}) {
  const child = spawn(process.execPath, [bin, "serve", ...args, ...(args.includes("--port") ? [] : ["--port", "0"])], {
    cwd,
    env: { ...process.env, XDG_STATE_HOME: temporaryFolder(), TILED_SINGLE_USER_API_KEY: API_KEY, ...env },
  });
  const exited = once(child, "close").then(([code]) => code);
  const close = (signal = "SIGTERM") => {
    child.kill(signal);
    return exited;
  };
  running.push({ close });
  let output = "";
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (text) => {
        output += text;
        if (ready.test(output)) resolve();
      });
    }
    exited.then(() => reject(new Error(`The server exited:\n${output}`)));
  });
  const url = /serving at (http[^?"\s]*?)\/?[?"\s]/.exec(output)[1];
  return { url, child, close, output: () => output, ...requestsTo(url) };
}

/** Runs pytest on a file of test/python, or several. They find the server in BEAMTILE_URL. Fails with pytest's report. */
export async function pytest(file, server, env = {}) {
  const settings = {
    BEAMTILE_URL: server.url,
    TILED_API_KEY: API_KEY,
    TILED_CACHE_DIR: temporaryFolder(),
    TILED_RETRY_ATTEMPTS: "1",
  };
  const flags = ["-q", "-p", "no:cacheprovider", "--tb=short"];
  const options = { env: { ...process.env, PYTHONDONTWRITEBYTECODE: "1", ...settings, ...env }, maxBuffer: 2 ** 26 };
  const { stdout } = await promisify(execFile)(
    PYTHON,
    ["-m", "pytest", ...flags, ...[file].flat().map((name) => join(ROOT, "test/python", name))],
    options,
  ).catch((error) => expect.fail(error.stdout + error.stderr));
  expect(stdout).toMatch(/\d+ passed/);
}
