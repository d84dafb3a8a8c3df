import { join } from "node:path";
import Sqlite from "better-sqlite3";
import { expect, test, vi } from "vitest";
import { optionsFromEnvironment } from "../../src/config/environment.ts";
import { parseDuration } from "../../src/model/duration.ts";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { serve, serveByCommand } from "../support/server.js";
import { beamtile } from "./commands.js";
import { askerOf, serveLogins, siteProvider } from "./logins.js";

const [OLD, NEW] = ["o", "n"].map((letter) => letter.repeat(64));

test("SIGHUP rotates the keys with no failed request, and a bad reload keeps them", async () => {
  const folder = temporaryFolder({
    "door.js": `export const door = ({ word }) =>
      ({ mode: "internal", authenticate: async (id, password) => (password === word ? { id } : undefined) });`,
  });
  const providers = [{ provider: "site", authenticator: "door:door", args: { word: "alice-pass" } }];
  const database = `sqlite:///${folder}/logins.db`;
  const configure = (secret_keys) => {
    const catalog = { uri: `sqlite:///${folder}/catalog.db`, init_if_not_exists: true };
    writeFiles(folder, { "config.yml": JSON.stringify({ catalog, authentication: { providers, secret_keys } }) });
  };
  configure([OLD]);
  const env = { TILED_DATABASE_URI: database, TILED_ACCESS_TOKEN_MAX_AGE: "PT1H", TILED_SINGLE_USER_API_KEY: "" };
  expect((await beamtile(`serve config ${folder}/config.yml --port 0`, env)).stderr).toContain(
    "admin initialize-database",
  );
  expect((await beamtile(`admin initialize-database ${database}`)).code).toBe(0);
  const running = await serveByCommand(["config", join(folder, "config.yml"), "--scalable"], { env });
  const server = askerOf(running.url);
  const outcomes = () => running.output().match(/secret-keys-loaded|stay as they were/g) ?? [];
  async function reload(keys, whoGoesOn) {
    const before = outcomes().length;
    configure(keys);
    running.child.kill("SIGHUP");
    await vi.waitUntil(
      async () => expect(await server.reads(whoGoesOn)).toBe(200) && outcomes().length > before,
      30_000,
    );
    return outcomes().at(-1);
  }

  const old = await server.login("alice");
  expect(old.expires_in).toBe(3600);
  expect(await reload([NEW, OLD], old)).toMatch(/loaded/);
  const renewed = (await server.refresh(old)).body;
  for (const bad of [[], [""], { a: 1 }]) expect(await reload(bad, old)).toMatch(/stay/);
  expect(await reload([NEW], renewed)).toMatch(/loaded/);
  expect([await server.reads(old), (await server.refresh(old)).status, await server.reads(renewed)]).toEqual([
    401, 401, 200,
  ]);
  for (const secret of [OLD, NEW, "api_key="]) expect(running.output()).not.toContain(secret);
});

test("--scalable refuses what servers could not share", async () => {
  const scalable = true;
  await expect(serveLogins({ secretKeys: undefined }, { scalable })).rejects.toThrow("TILED_SECRET_KEYS");
  for (const database of ["sqlite://", "sqlite:///file:logins?mode=memory&uri=true"]) {
    await expect(serveLogins({ database }, { scalable })).rejects.toThrow("database.uri");
  }
  await expect(serve({ apiKey: undefined, scalable })).rejects.toThrow("single_user_api_key");
});

test.each([
  [{ providers: [siteProvider(), siteProvider()] }, "must be unique"],
  [{ providers: [{ ...siteProvider(), provider: "a/b" }] }, "provider's name"],
  [{ providers: [{ provider: "site", authenticator: "pam" }] }, 'no authenticator "pam"'],
  [{ providers: [siteProvider({ alice: 1234 })] }, "args.users_to_passwords.alice"],
  [{ providers: [siteProvider({ alice: `$2b$12$${"x".repeat(53)}` })] }, "hash-password"],
  [
    { providers: [{ provider: "site", authenticator: "ldap", args: { server_address: "127.0.0.1" } }] },
    "bind_dn_template",
  ],
  [{ admins: [{ provider: "other", id: "boss" }] }, "not configured"],
  [{ trustedProxies: ["proxy"] }, "trusted proxy"],
])("a server does not start with %j", async (authentication, message) => {
  await expect(serveLogins(authentication)).rejects.toThrow(message);
});

test("Tiled's own database of logins is left alone", async () => {
  const database = join(temporaryFolder(), "tiled.db");
  new Sqlite(database).exec("create table principals (id integer)").close();
  await expect(serveLogins({ database })).rejects.toThrow("such as Tiled");
});

test("secret keys come from either variable, and an error does not repeat them", () => {
  const keysFrom = (environment) => optionsFromEnvironment(environment).authentication.secretKeys;
  expect(keysFrom({ TILED_SECRET_KEYS: '["a;", "b"]' })).toEqual(["a;", "b"]);
  expect(keysFrom({ TILED_SERVER_SECRET_KEYS: "a;b;" })).toEqual(["a", "b"]);
  expect(() => keysFrom({ TILED_SECRET_KEYS: OLD })).toThrow(/^TILED_SECRET_KEYS must be [\w ]{1,50}\.$/);
});

test("durations are read as Tiled's config and commands spell them", () => {
  const spelt = {
    900: 900,
    "-1": -1,
    "1h30m": 5400,
    "1y": 31_536_000,
    P1DT0S: 86_400,
    PT15M: 900,
    "2 days, 01:00:05": 176_405,
  };
  for (const [text, seconds] of Object.entries(spelt)) expect(parseDuration(text), text).toBe(seconds);
  for (const text of ["", "P", "PT", "P1M", "15 min", "1e99", "9999y"])
    expect(parseDuration(text), text).toBeUndefined();
});
