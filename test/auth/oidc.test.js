import { generateKeyPairSync } from "node:crypto";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { SignJWT } from "jose";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { beamtile } from "./commands.js";
import { AUDIENCE, Browser, startIdentityProvider } from "./identity-provider.js";
import { serveLogins } from "./logins.js";

const PATIENCE = { timeout: 30_000, interval: 300 };
const LANDING = "https://portal.example/landing?x=1";

let idp;
const servers = {};
const serveWith = (authenticator, args, more) =>
  serveLogins({ providers: [{ provider: "sso", authenticator, args: { ...idp.args, ...args } }], ...more });
const authorize = (server, query = "") => `${server.url}/api/v1/auth/provider/sso/authorize${query}`;
const tokensAt = async (server, name) => JSON.parse((await new Browser().logIn(authorize(server), name)).text);
const openProvider = () => idp.open(...Object.values(servers));

beforeAll(async () => {
  idp = await startIdentityProvider();
  for (const kind of DATABASES) servers[kind] = await serveWith("oidc", {}, { kind });
  servers.named = await serveWith("oidc", {
    extra_scopes: ["profile"],
    user_id_claim: "preferred_username",
    groups_claim: "groups",
    redirect_on_success: LANDING,
  });
  const scopes = ["read:metadata", "create:apikeys"];
  servers.proxied = await serveWith("proxied-oidc", { device_flow_client_id: "terminal", scopes });
  openProvider();
});
afterAll(() => idp.close());

describe("the code flow", () => {
  test("gives a program the tokens", async () => {
    const tokens = await tokensAt(servers.sqlite, "carol");
    expect(tokens.identity).toEqual({ id: "carol", provider: "sso" });
    expect(await servers.sqlite.reads(tokens)).toBe(200);
  });

  test("returns a browser to the web UI, with the tokens where no server sees them", async () => {
    const { url } = await new Browser("text/html").logIn(authorize(servers.sqlite, "?state=mine"), "carol", /\/ui\//);
    const { pathname, search, hash } = new URL(url);
    const fields = Object.fromEntries(new URLSearchParams(hash.slice(1)));
    expect([pathname, search, fields.state]).toEqual(["/ui/login", "", "mine"]);
    expect(await servers.sqlite.reads(fields)).toBe(200);
  });

  test("goes to redirect_on_success, with a name and groups from the user-info endpoint", async () => {
    const { url } = await new Browser().logIn(authorize(servers.named), "carol", /^https:\/\/portal/);
    expect(Object.fromEntries(new URL(url).searchParams)).toMatchObject({ x: "1", "identity.id": "carol.name" });
    expect(servers.named.audits().at(-1)).toMatchObject({ event: "login", groups: ["RB1"] });
  });

  test("can be finished only by the browser that began it, and only once", async () => {
    const browser = new Browser();
    const { url } = await browser.logIn(authorize(servers.sqlite), "carol", /\/sso\/code\?/);
    const copy = Object.assign(new Browser(), { cookies: new Map(browser.cookies) });
    const statuses = [];
    for (const each of [new Browser(), browser, copy]) statuses.push((await each.visit(url)).status);
    expect(statuses).toEqual([401, 200, 401]);
    expect(servers.sqlite.lines.join()).not.toContain(new URL(url).searchParams.get("code"));
  });
});

test.each(DATABASES)("a device is logged in by its own code, once, on %s", async (kind) => {
  const server = servers[kind];
  const [mine, other] = [
    await server.must("POST auth/provider/sso/authorize"),
    await server.must("POST auth/provider/sso/authorize"),
  ];
  const poll = ({ device_code }) => server.ask("POST auth/provider/sso/token", undefined, { device_code });
  const browser = new Browser("text/html");
  const page = await browser.logIn(mine.authorization_uri, "<b>dave");
  expect(page.text).toContain("&lt;b&gt;dave");
  expect((await browser.submit(page, { user_code: other.user_code })).status).toBe(401);
  expect((await browser.submit(page, { user_code: mine.user_code, approval: "x" })).status).toBe(401);
  expect(await poll(mine)).toMatchObject({ status: 400, body: { detail: { error: "authorization_pending" } } });
  expect((await browser.submit(page, { user_code: ` ${mine.user_code.toLowerCase()}` })).status).toBe(200);
  const replies = await Promise.all([poll(mine), poll(mine)]);
  expect(replies.map(({ status }) => status).sort()).toEqual([200, 404]);
  expect(replies.find(({ status }) => status === 200).body.identity.id).toBe("<b>dave");
  expect([(await poll(other)).status, (await poll({ device_code: "?" })).status]).toEqual([400, 401]);
});

describe("the provider's own tokens", () => {
  async function bearer(claims = {}, { privateKey, kid } = idp.state.signingKey, alg = "RS256") {
    const usual = { iss: idp.url, aud: AUDIENCE, sub: "erin", scope: "read:metadata", exp: Date.now() / 1000 + 600 };
    return {
      access_token: await new SignJWT({ ...usual, ...claims }).setProtectedHeader({ alg, kid }).sign(privateKey),
    };
  }

  test("are accepted only if all is right, and only by a server that is told to", async () => {
    const { kid } = idp.state.signingKey;
    const wrong = await Promise.all([
      ...[{ aud: "other" }, { iss: "other" }, { exp: 1 }, { exp: undefined }, { sub: undefined }, { sub: "a\0" }].map(
        (claims) => bearer(claims),
      ),
      bearer({}, { kid, privateKey: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey }),
      bearer({}, { kid, privateKey: Buffer.from(idp.args.client_secret) }, "HS256"),
    ]);
    expect(await Promise.all(wrong.map(servers.proxied.reads))).toEqual(wrong.map(() => 401));
    expect([await servers.proxied.reads(await bearer()), await servers.sqlite.reads(await bearer())]).toEqual([
      200, 401,
    ]);
  });

  test("have their own scopes, within those of the user's role", async () => {
    expect(await servers.proxied.reads(await bearer({ scope: "openid" }))).toBe(401);
    expect((await servers.proxied.ask("GET auth/principal", await bearer({ scope: "read:principals" }))).status).toBe(
      401,
    );
    const mapped = await serveWith("proxied-oidc", {
      device_flow_client_id: "terminal",
      scopes_map: { see: ["read:metadata"] },
    });
    expect([
      await mapped.reads(await bearer({ scope: undefined, scp: ["see"] })),
      await mapped.reads(await bearer()),
    ]).toEqual([200, 401]);
  });

  test("follow a rotation of its keys, without a fetch for every unknown key", async () => {
    const old = idp.state.signingKey;
    await tokensAt(servers.sqlite, "carol");
    openProvider();
    expect(await tokensAt(servers.sqlite, "carol")).toHaveProperty("access_token");
    await vi.waitUntil(async () => (await servers.proxied.reads(await bearer())) === 200, PATIENCE);
    const [before, start] = [idp.state.keyFetches, Date.now()];
    for (let at = 0; at < 10; at++) expect(await servers.proxied.reads(await bearer({ at }, old))).toBe(401);
    expect(idp.state.keyFetches - before).toBeLessThanOrEqual(1 + (Date.now() - start) / 1000);
  });

  /** A new server, to which the provider answers for its keys as `answer` does. */
  async function withKeysFrom(answer) {
    const { handle } = idp.state;
    idp.state.handle = (request, response) => (request.url === "/jwks" ? answer(response) : handle(request, response));
    onTestFinished(() => void Object.assign(idp.state, { handle }));
    return serveWith("proxied-oidc", { device_flow_client_id: "terminal" });
  }

  test("that name no key are tried with each", async () => {
    const [first, second, stranger] = [1, 2, 3].map(() => generateKeyPairSync("ec", { namedCurve: "P-256" }));
    const keys = [first, second].map(({ publicKey }) => publicKey.export({ format: "jwk" }));
    const server = await withKeysFrom((response) => response.end(JSON.stringify({ keys })));
    const tokens = [
      [{}, first],
      [{}, second],
      [{}, stranger],
      [{ aud: "other" }, second],
    ].map((each) => bearer(...each, "ES256"));
    expect(await Promise.all((await Promise.all(tokens)).map(server.reads))).toEqual([200, 200, 401, 401]);
  });

  test("do not each ask for keys that cannot be had", async () => {
    const server = await withKeysFrom((response) => response.writeHead(502).end());
    const [before, start] = [idp.state.keyFetches, Date.now()];
    for (let at = 0; at < 10; at++) expect(await server.reads(await bearer({ at }))).toBe(503);
    expect(idp.state.keyFetches - before).toBeLessThanOrEqual(1 + (Date.now() - start) / 2000);
  });

  test("while it is down, a server starts, shakes hands, says so, and then recovers", async () => {
    const { handle } = idp.state;
    const tokens = await tokensAt(servers.sqlite, "carol");
    idp.state.handle = undefined;
    const late = await serveWith("proxied-oidc", { device_flow_client_id: "terminal" });
    expect((await late.must("GET ")).authentication.providers).toMatchObject([{ provider: "sso", mode: "external" }]);
    expect([(await late.ask("GET auth/provider/sso/authorize")).status, await late.reads(await bearer())]).toEqual([
      503, 503,
    ]);
    expect([await servers.sqlite.reads(tokens), await servers.proxied.reads(await bearer())]).toEqual([200, 200]);
    idp.state.handle = handle;
    await vi.waitUntil(async () => (await late.reads(await bearer())) === 200, PATIENCE);
  });
});

test.concurrent.each(["sqlite", "proxied"])(
  "`beamtile login` works through a browser at the %s server",
  async (name) => {
    const env = { BEAMTILE_URL: servers[name].url, TILED_CACHE_DIR: temporaryFolder() };
    const login = beamtile("login", env);
    const [, link, user_code] = await vi.waitUntil(
      () => /(http\S+)\s+and type the code (\S+)/.exec(login.said()),
      PATIENCE,
    );
    const browser = new Browser("text/html");
    const page = await browser.logIn(link, "frank");
    if (name === "sqlite") await browser.submit(page, { user_code });
    expect(await login).toMatchObject({ code: 0, stderr: expect.stringContaining("logged in as frank") });
    const cached = readdirSync(env.TILED_CACHE_DIR, { recursive: true }).find((path) => path.endsWith("access_token"));
    writeFileSync(join(env.TILED_CACHE_DIR, cached), "stale");
    expect((await beamtile("whoami", env)).stdout).toBe("frank\n");
  },
);

test.each(["/discovery", "/"])("the discovery document is found from the address %s", async (path) => {
  const well_known_uri = new URL(path, idp.args.well_known_uri).href;
  const server = await serveWith("proxied-oidc", { device_flow_client_id: "terminal", well_known_uri });
  const { authentication } = await (await fetch(`${server.url}/api/v1/`)).json();
  expect(authentication.providers[0].links.client_id).toBe("terminal");
});
