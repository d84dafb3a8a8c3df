import { spawnSync } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort } from "../../scripts/lib/ports.js";
import { temporaryFolder } from "../support/folders.js";
import { API_KEY, BIN, requestsTo, serveByCommand } from "../support/server.js";

const directory = temporaryFolder({ "a.csv": "v\n1\n", "noise.bin": Buffer.from([0, 200]) });

function failureOf(args, env = {}) {
  const options = {
    encoding: "utf8",
    timeout: 60_000,
    env: { ...process.env, XDG_STATE_HOME: temporaryFolder(), ...env },
  };
  const { status, stderr } = spawnSync(process.execPath, [BIN, "serve", "directory", ...args], options);
  expect([status, stderr.trimEnd().split("\n").length], stderr).toEqual([1, 1]);
  return stderr;
}

test("prints a URL with a new key, keeps its catalog under XDG_STATE_HOME, and stops cleanly", async () => {
  const state = temporaryFolder();
  const env = { XDG_STATE_HOME: state, TILED_SINGLE_USER_API_KEY: "" };
  const server = await serveByCommand(["directory", directory], { env, ready: /Indexing complete.*\n/ });
  const [, key] = /http:\/\/127\.0\.0\.1:\d+\/\?api_key=(\w{64})/.exec(server.output());
  expect(await requestsTo(server.url, key).keys()).toEqual(["a"]);
  expect(server.output()).toContain("served: 1; skipped: 1");
  expect(await server.close()).toBe(0);
  const [folder] = readdirSync(join(state, "beamtile"));
  expect(readdirSync(join(state, "beamtile", folder))).toEqual([
    "catalog.db",
    "catalog.db-indexed",
    "catalog.db-indexer",
  ]);
});

test("a key that the user chose is not printed", async () => {
  expect((await serveByCommand(["directory", directory])).output()).not.toContain(API_KEY);
});

test.each([
  [[directory, "--prot", "1"], /unknown option '--prot'.*--port/],
  [[directory, "--port", "eighty"], /port is a number/],
  [[directory, "--ext", "csv"], /\.tif=image\/tiff/],
  [[join(directory, "absent")], /absent does not exist/],
  [[join(directory, "a.csv")], /is not a folder/],
  [[directory, "--catalog", join(directory, "catalog.db")], /inside the served directory/],
  [[directory, "--catalog", "mysql://127.0.0.1/x"], /sqlite:\/\/\/path or postgresql/],
  [[directory, "--api-key", "two words"], /letters and digits/],
])("%j is refused in one line", (args, reason) => {
  expect(failureOf(args)).toMatch(reason);
});

test("a bad variable is named", () => {
  expect(failureOf([directory], { TILED_ALLOW_ORIGINS: "nonsense" })).toContain("TILED_ALLOW_ORIGINS");
});

test("a taken port is one line", async () => {
  const { url } = await serveByCommand(["directory", directory]);
  expect(failureOf([directory, "--port", new URL(url).port])).toContain("port is taken");
});

test("an unreachable database is one line, without its password", async () => {
  const message = failureOf([directory, "--catalog", `postgresql://me:hunter2@127.0.0.1:${await freePort()}/db`]);
  expect(message).toMatch(/Cannot open the catalog.*ECONNREFUSED/);
  expect(message).not.toContain("hunter2");
});
