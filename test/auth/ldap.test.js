import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:net";
import { Attribute, Change, Client } from "ldapts";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { freePort } from "../../scripts/lib/ports.js";
import { startSlapd } from "../../scripts/lib/slapd.js";
import { ldap } from "../../src/auth/authenticators/ldap.ts";
import { temporaryFolder } from "../support/folders.js";
import { serveLogins, siteProvider } from "./logins.js";

const BASE = "dc=example,dc=org";
const [PEOPLE, GROUPS] = [`ou=people,${BASE}`, `ou=groups,${BASE}`];
const ODD_NAME = "o'neil, (j*)+x";
const entry = (dn, ...lines) => `dn: ${dn}\n${lines.join("\n")}\n`;
const person = (uid, rdn = uid, ...more) =>
  entry(
    `uid=${rdn},${PEOPLE}`,
    "objectClass: inetOrgPerson",
    `uid: ${uid}`,
    `cn: ${uid}`,
    "sn: X",
    "userPassword: pass",
    ...more,
  );
const ENTRIES = [
  entry(BASE, "objectClass: domain", "dc: example"),
  ...["people", "groups"].map((ou) => entry(`ou=${ou},${BASE}`, "objectClass: organizationalUnit", `ou: ${ou}`)),
  person("alice", "alice", "mail: alice@example.org", "employeeType: staff"),
  ...["bob", "leaver", "reader"].map((name) => person(name)),
  person(ODD_NAME, "o'neil\\2C (j*)\\2Bx"),
  entry(
    `cn=RB1,${GROUPS}`,
    "objectClass: groupOfNames",
    "cn: RB1",
    `member: uid=alice,${PEOPLE}`,
    `member: uid=leaver,${PEOPLE}`,
  ),
  entry(
    `cn=RB2,${GROUPS}`,
    "objectClass: posixGroup",
    "cn: RB2",
    "gidNumber: 2",
    "memberUid: alice",
    `memberUid: ${ODD_NAME}`,
  ),
];

let slapd;
beforeAll(async () => {
  slapd = await startSlapd(temporaryFolder(), ENTRIES.join("\n"));
});
afterAll(() => slapd?.stop());

const common = () => ({
  server_address: `127.0.0.1:${slapd.port}`,
  ca_file: slapd.certificate,
  group_search_base: GROUPS,
});
const BY_TEMPLATE = { bind_dn_template: [`uid={username},ou=absent,${BASE}`, `uid={username},${PEOPLE}`] };
const BY_SEARCH = {
  lookup_dn: true,
  user_search_base: PEOPLE,
  lookup_dn_search_user: `uid=reader,${PEOPLE}`,
  lookup_dn_search_password: "pass",
};
const login = (args, name, password = "pass") =>
  ldap({ ...common(), ...args }, { warn() {} }).authenticate(name, password);

test.each([
  ["a template", BY_TEMPLATE],
  ["a search", BY_SEARCH],
])("a DN from %s takes only the right password, and names stay text", async (_, way) => {
  expect(await login(way, "alice")).toMatchObject({ id: "alice", groups: ["RB1", "RB2"] });
  for (const password of ["wrong", "", " "]) expect(await login(way, "alice", password)).toBeUndefined();
  expect(await login(way, "nobody")).toBeUndefined();
  expect(await login(way, ODD_NAME)).toBeUndefined();
  const anyName = { ...way, valid_username_regex: ".+" };
  expect(await login(anyName, ODD_NAME)).toMatchObject({ id: ODD_NAME, groups: ["RB2"] });
  for (const name of ["al*", "alice)(uid=*", "\\61lice"]) expect(await login(anyName, name)).toBeUndefined();
});

test("a search gives the directory's spelling of a name", async () => {
  const byMail = {
    ...BY_SEARCH,
    valid_username_regex: ".+",
    user_attribute: "mail",
    lookup_dn_user_dn_attribute: "uid",
  };
  expect((await login(byMail, "ALICE@example.org")).id).toBe("alice");
});

test("someone who logs in by mail is found again by their id", async () => {
  const args = { ...common(), ...BY_SEARCH, valid_username_regex: ".+", lookup_dn_search_filter: "(mail={login})" };
  for (const [use_lookup_dn_username, id] of [
    [true, "alice"],
    [false, "alice@example.org"],
  ]) {
    const directory = ldap({ ...args, use_lookup_dn_username }, { warn() {} });
    const found = await directory.authenticate("alice@example.org", "pass");
    expect(found).toMatchObject({ id, groups: ["RB1", "RB2"] });
    expect(await directory.lookUp(id)).toEqual(found);
  }
});

test("groups and a filter decide who may log in, and attributes go into the session", async () => {
  const byGroup = {
    ...BY_TEMPLATE,
    allowed_groups: [`cn=absent,${GROUPS}`, `cn=RB1,${GROUPS}`],
    auth_state_attributes: ["mail"],
  };
  const byFilter = { ...BY_SEARCH, search_filter: "(&({userattr}={username})(employeeType=staff))" };
  expect((await login(byGroup, "alice")).state).toEqual({ mail: ["alice@example.org"] });
  expect((await login(byFilter, "alice")).id).toBe("alice");
  expect([await login(byGroup, "bob"), await login(byFilter, "bob")]).toEqual([undefined, undefined]);
});

test("TLS is used either way, and an unknown certificate is refused", async () => {
  const ssl = { ...BY_TEMPLATE, use_ssl: true, server_address: "127.0.0.1", server_port: slapd.sslPort };
  expect((await login(ssl, "alice")).id).toBe("alice");
  expect(await login({ ...BY_TEMPLATE, use_tls: false }, "alice")).toBeUndefined();
  for (const way of [ssl, BY_TEMPLATE]) {
    await expect(login({ ...way, ca_file: null }, "alice")).rejects.toThrow(/self.signed/);
  }
});

test("a server that is down or silent gives way to the next, or a 503 that holds up no one else", async () => {
  const silent = createServer((socket) => socket.resume().on("error", () => {})).listen(0, "127.0.0.1");
  await once(silent, "listening");
  onTestFinished(() => void silent.close());
  const dead = [await freePort(), silent.address().port].map((port) => `127.0.0.1:${port}`);
  const args = { ...common(), ...BY_TEMPLATE, connect_timeout: 2, server_address: dead };
  const server = await serveLogins({ providers: [{ provider: "dir", authenticator: "ldap", args }, siteProvider()] });
  const viaNext = login({ ...args, server_address: [...dead, common().server_address] }, "alice");
  const stuck = server.tryLogin("alice", "pass", { provider: "dir" });
  expect(await Promise.race([stuck, server.login("alice")])).toHaveProperty("access_token");
  expect(await stuck).toMatchObject({
    status: 503,
    body: { detail: expect.stringContaining('"dir" is not answering') },
  });
  expect(server.lines.join()).toMatch(/ECONNREFUSED.*no answer in 2 s/);
  expect((await viaNext).id).toBe("alice");
});

test("a change of groups, and then leaving, reach a key that is in use", async () => {
  const providers = [{ provider: "site", authenticator: "ldap", args: { ...common(), ...BY_SEARCH } }];
  const server = await serveLogins({ providers, accessTokenMaxAge: 2 });
  const { secret } = await server.newKey(await server.login("leaver", "pass"));
  const root = new Client({
    url: `ldaps://127.0.0.1:${slapd.sslPort}`,
    tlsOptions: { ca: readFileSync(slapd.certificate) },
  });
  onTestFinished(() => root.unbind());
  await root.bind(`cn=root,${BASE}`, "root-pass");
  const modification = new Attribute({ type: "member", values: [`uid=leaver,${PEOPLE}`] });
  await root.modify(`cn=RB1,${GROUPS}`, new Change({ operation: "delete", modification }));
  const patience = { timeout: 30_000, interval: 200 };
  await vi.waitFor(async () => {
    expect(await server.reads(secret)).toBe(200);
    expect(server.audits().at(-1)).toMatchObject({ event: "identity-changed", groups: [] });
  }, patience);
  await root.del(`uid=leaver,${PEOPLE}`);
  await vi.waitUntil(async () => (await server.reads(secret)) === 401, patience);
});
