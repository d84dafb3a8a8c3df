import { execFile } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { PYTHON } from "../../scripts/lib/python.js";
import { temporaryFolder } from "../support/folders.js";
import { beamtile } from "./commands.js";
import { serveLogins, siteProvider } from "./logins.js";

let server;
beforeAll(async () => {
  server = await serveLogins();
});

async function printed(...command) {
  const { code, stdout, stderr } = await beamtile(...command);
  expect(code, stderr).toBe(0);
  return stdout.trim();
}

test("a user logs in once for us and for Tiled's client, looks after keys, and logs out", async () => {
  const home = temporaryFolder({ "profiles/site.yml": `site: {uri: "${server.url}"}`, default_profile: "site" });
  const env = { TILED_PROFILES: join(home, "profiles"), TILED_CACHE_DIR: join(home, "cache") };
  expect(await beamtile("api_key create", env)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("beamtile login"),
  });
  expect(await beamtile("login", env, "alice\nwrong\n")).toMatchObject({
    code: 1,
    stderr: "error: Incorrect username or password\n",
  });
  const tokens = JSON.parse(await printed("login --show-secret-tokens", env, "alice\nalice-pass\n"));
  const files = readdirSync(env.TILED_CACHE_DIR, { recursive: true }).filter((path) => path.endsWith("_token"));
  expect(files.map((path) => statSync(join(env.TILED_CACHE_DIR, path)).mode & 0o777)).toEqual([0o600, 0o600]);

  const script = `from tiled.client import from_profile\nprint(from_profile("site").context.create_api_key(note="from Python")["first_eight"])`;
  const theirs = await promisify(execFile)(PYTHON, ["-c", script], { env: { ...process.env, ...env } });
  const secret = await printed("api_key create --expires-in 2d --scopes read:metadata --scopes read:data", env);
  expect((await printed("api_key list", env)).split("\n").slice(1)).toEqual([
    expect.stringMatching(`^${theirs.stdout.trim()} .* from Python +inherit`),
    expect.stringMatching(`^${secret.slice(0, 8)}  \\d{4}-.* read:metadata read:data`),
  ]);
  expect(await server.reads(secret)).toBe(200);
  await printed(`api_key revoke ${secret}`, env);
  await printed("logout", env);
  expect([await server.reads(secret), await server.reads(tokens)]).toEqual([401, 401]);
  expect(await printed("whoami", env)).toBe("Not authenticated.");
});

test("an admin makes a service, gives it a key, and removes it", async () => {
  const env = { BEAMTILE_URL: server.url, TILED_API_KEY: (await server.newKey(await server.login("boss"))).secret };
  const { uuid } = JSON.parse(await printed("admin create-service-principal", env));
  const secret = await printed(`admin api-key create ${uuid} --note reduction`, env);
  expect(await server.reads(secret)).toBe(200);
  expect(JSON.parse(await printed(`admin show-principal ${uuid}`, env)).api_keys).toMatchObject([
    { note: "reduction" },
  ]);
  expect(JSON.parse(await printed("admin list-principals 0 1", env))).toMatchObject([{ identities: [{ id: "boss" }] }]);
  await printed(`admin delete-principal ${uuid}`, env);
  expect(await server.reads(secret)).toBe(401);
});

test("a password's hash is scrypt as Python computes it, and lets in only the password", async () => {
  const hash = await printed("admin hash-password", {}, "pässword\n");
  const script = `import base64, hashlib, sys
salt, key = (base64.b64decode(part + "==") for part in sys.argv[1].split("$")[3:])
print(key == hashlib.scrypt("p\\xe4ssword".encode(), salt=salt, n=2**15, r=8, p=3, dklen=32, maxmem=2**27))`;
  expect((await promisify(execFile)(PYTHON, ["-c", script, hash])).stdout).toBe("True\n");
  const hashed = await serveLogins({ providers: [siteProvider({ alice: hash, bob: "plain" })] });
  const attempts = [
    ["alice", "pässword"],
    ["bob", "plain"],
    ["alice", hash],
    ["bob", "pässword"],
    ["nobody", "pässword"],
  ];
  const replies = await Promise.all(attempts.map((attempt) => hashed.tryLogin(...attempt)));
  expect(replies.map(({ status }) => status)).toEqual([200, 200, 401, 401, 401]);
});
