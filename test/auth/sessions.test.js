import { decodeJwt, SignJWT, UnsecuredJWT } from "jose";
import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { DATABASES } from "../support/databases.js";
import { PASSWORDS, SECRET_KEY, serveLogins, siteProvider } from "./logins.js";

const [MINUTE, DAY] = [60, 86_400];

function passTime(seconds) {
  if (!vi.isFakeTimers()) vi.useFakeTimers({ toFake: ["Date"] });
  vi.setSystemTime(Date.now() + seconds * 1000);
}
afterEach(() => vi.useRealTimers());

describe.each(DATABASES)("sessions on %s", (kind) => {
  let server, twin;
  beforeAll(async () => {
    server = await serveLogins({ kind, sessionMaxAge: 20 * DAY });
    twin = await serveLogins({ database: server.database });
  });
  const revoke = ({ refresh_token }) => server.ask("POST auth/session/revoke", undefined, { refresh_token });

  test("simultaneous first logins at two servers make one principal", async () => {
    const logins = await Promise.all([server, twin, server, twin].map((each) => each.login("bob")));
    expect(new Set(logins.map(({ principal }) => principal)).size).toBe(1);
    const principals = await server.must("GET auth/principal", await server.login("boss"));
    expect(principals.map(({ identities }) => identities[0]?.id)).toEqual(["boss", "bob"]);
  });

  test("an access token lasts 15 minutes, even once it is remembered", async () => {
    const tokens = await server.login("alice");
    passTime(14 * MINUTE);
    expect(await server.reads(tokens)).toBe(200);
    passTime(MINUTE + 2);
    const late = await server.ask("GET metadata/", tokens);
    expect([late.status, late.body.detail]).toEqual([401, expect.stringContaining("expired")]);
    expect(late.headers.get("www-authenticate")).toBe("Bearer");
    expect(await server.reads((await server.refresh(tokens)).body)).toBe(200);
  });

  test("a session slides while it is used, up to its greatest age", async () => {
    let [active, idle] = [await server.login("alice"), await server.login("alice")];
    const seen = [];
    for (const days of [6, 6, 6, 3]) {
      passTime(days * DAY);
      const reply = await twin.refresh(active);
      active = reply.body;
      seen.push(reply.status);
      if (seen.length === 2) expect((await server.refresh(idle)).status).toBe(401);
    }
    expect(seen).toEqual([200, 200, 200, 401]);
  });

  test("once a revocation is confirmed, no server lets the credential through", async () => {
    const other = await server.login("alice");
    for (let round = 0; round < 3; round++) {
      const tokens = await server.login("alice");
      const { secret } = await server.newKey(tokens);
      for (const [who, end] of [
        [secret, () => server.must(`DELETE auth/apikey?first_eight=${secret}`, tokens)],
        [tokens, () => revoke(tokens)],
      ]) {
        expect([await server.reads(who), await twin.reads(who)]).toEqual([200, 200]);
        let isEnded = false;
        const busy = (async () => {
          while (!isEnded) await twin.reads(who);
        })();
        await end();
        isEnded = true;
        expect(await Promise.all([twin.reads(who), server.reads(who)])).toEqual([401, 401]);
        await busy;
      }
      expect((await twin.refresh(tokens)).status).toBe(401);
    }
    expect(await twin.reads(other)).toBe(200);
  });

  test("a session is ended by its id only by its owner or an admin", async () => {
    const [alice, bob, boss] = await Promise.all(["alice", "bob", "boss"].map((name) => server.login(name)));
    const line = `DELETE auth/session/revoke/${decodeJwt(alice.access_token).sid}`;
    expect([(await server.ask(line)).status, (await server.ask(line, bob)).status]).toEqual([401, 404]);
    expect((await server.ask("DELETE auth/session/revoke/%00", bob)).status).toBe(404);
    expect(await server.reads(alice)).toBe(200);
    await server.must(line, boss);
    expect(await server.reads(alice)).toBe(401);
  });

  test("logging out works with a refresh token that has expired", async () => {
    const tokens = await server.login("alice");
    passTime(8 * DAY);
    expect((await revoke(tokens)).status).toBe(204);
  });

  test("a name that a database could not hold is only a wrong name", async () => {
    for (const name of ["", "a\0b", "x".repeat(300), "__proto__"]) {
      expect((await server.tryLogin(name, "alice-pass")).status).toBe(401);
    }
  });

  test("leaving the config takes away an admin's role, and a user's sessions and keys", async () => {
    const [alice, boss] = [await server.login("alice"), await server.login("boss")];
    const { secret } = await server.newKey(alice);
    const later = await serveLogins({ database: server.database, providers: [siteProvider({ boss: PASSWORDS.boss })] });
    expect([await later.reads(alice), await later.reads(secret), await later.reads(boss)]).toEqual([401, 401, 200]);
    expect((await later.ask("GET auth/principal", boss)).status).toBe(401);
  });
});

describe("tokens", () => {
  let server, tokens;
  beforeAll(async () => {
    server = await serveLogins();
    tokens = await server.login("alice");
  });
  const signed = async (claims, alg, key) => ({
    access_token: await new SignJWT(claims).setProtectedHeader({ alg }).sign(Buffer.from(key)),
  });

  test("only the right key, algorithm and type will do", async () => {
    const claims = decodeJwt(tokens.access_token);
    expect(await server.reads(await signed(claims, "HS256", SECRET_KEY))).toBe(200);
    const wrong = [
      await signed(claims, "HS512", SECRET_KEY),
      await signed(claims, "HS256", "x".repeat(64)),
      await signed({ ...claims, exp: undefined }, "HS256", SECRET_KEY),
      { access_token: new UnsecuredJWT(claims).encode() },
      { access_token: tokens.refresh_token },
      { access_token: "a.b.c" },
      { access_token: "" },
      tokens.access_token,
    ];
    expect(await Promise.all(wrong.map(server.reads))).toEqual(wrong.map(() => 401));
    expect((await server.refresh({ refresh_token: tokens.access_token })).status).toBe(401);
  });

  test("a bad request is a 4xx that names its fault", async () => {
    const replies = [
      await server.ask("POST auth/session/refresh"),
      await server.ask("POST auth/session/refresh", undefined, { refresh_token: 1 }),
      await server.ask("POST auth/provider/site/token", undefined, { username: "alice" }),
      await server.ask("POST auth/provider/site/token", undefined, new URLSearchParams({ username: "alice" })),
      await server.tryLogin("alice", "x".repeat(300_000)),
      await server.ask("GET metadata/", undefined, undefined, { authorization: "secret" }),
    ];
    expect(replies.map(({ status, body }) => `${status} ${body.detail}`)).toEqual(
      [/^422.*JSON/, /^422.*refresh_token/, /^422.*form/, /^422.*password/, /^413/, /^400.*Apikey/].map((pattern) =>
        expect.stringMatching(pattern),
      ),
    );
  });

  test("the 201st session ends the one that has been idle longest", async () => {
    const [used, idle] = [await server.login("bob"), await server.login("bob")];
    passTime(1);
    await server.refresh(used);
    await Promise.all(Array.from({ length: 199 }, () => server.login("bob")));
    expect([await server.reads(used), await server.reads(idle)]).toEqual([200, 401]);
  });

  test("the log tells who did what, and holds no secret", async () => {
    const { secret, first_eight } = await server.newKey(tokens);
    await server.tryLogin("alice", "wrong-pass", { from: "192.0.2.1" });
    await server.tryLogin("boss-pass", "boss");
    await server.must(`GET metadata/?api_key=${secret}`);
    await server.must(`DELETE auth/apikey?first_eight=${secret}`, tokens);
    expect(server.audits().slice(-4)).toMatchObject([
      { event: "key-created", by: "site:alice", first_eight },
      { event: "login-refused", user: "site:alice", address: "192.0.2.1" },
      { event: "login-refused" },
      { event: "key-revoked", by: "site:alice", first_eight },
    ]);
    const log = server.lines.join("\n");
    for (const text of [secret, "-pass", "eyJ", SECRET_KEY]) expect(log).not.toContain(text);
  });
});

describe("guessing passwords", () => {
  let server;
  beforeAll(async () => {
    server = await serveLogins();
  });
  const guess = (count, attempt) => Promise.all(Array.from({ length: count }, (_, at) => attempt(at)));
  const heard = (replies) => replies.filter(({ status }) => status === 401).length;

  test("five guesses are heard, even if all come at once, and then each wait doubles", async () => {
    passTime(0);
    const from = "192.0.2.1";
    expect(heard(await guess(20, (at) => server.tryLogin(at % 2 ? "alice" : "Alice", "wrong", { from })))).toBe(5);
    const waits = [];
    for (let round = 0; round < 3; round++) {
      const { status, headers } = await server.tryLogin("alice", PASSWORDS.alice, { from });
      waits.push([status, Number(headers.get("retry-after"))]);
      passTime(waits.at(-1)[1]);
      expect((await server.tryLogin("alice", "wrong", { from })).status).toBe(401);
    }
    expect(waits).toEqual([2, 4, 8].map((seconds) => [429, seconds]));
    await server.login("alice", undefined, { from: "192.0.2.2" });
    await server.login("bob", undefined, { from });
    passTime(16);
    await server.login("alice", undefined, { from });
  });

  test("a name is guarded across addresses, and an address across names", async () => {
    passTime(0);
    expect(heard(await guess(60, (at) => server.tryLogin("boss", "wrong", { from: `198.51.100.${at}` })))).toBe(50);
    const from = "203.0.113.1";
    await guess(100, (at) => server.tryLogin(`user${at}`, "wrong", { from }));
    expect((await server.tryLogin("another", "wrong", { from: `192.0.2.9, ${from}` })).status).toBe(429);
  });

  test("an address is taken from the header only of a trusted proxy", async () => {
    const direct = await serveLogins({ trustedProxies: ["192.0.2.0/24"] });
    passTime(0);
    expect(heard(await guess(10, (at) => direct.tryLogin("bob", "wrong", { from: `198.51.100.${at}` })))).toBe(5);
  });
});
