import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { beamtile } from "../support/commands.js";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { serve, serveByCommand } from "../support/server.js";

const TABLE = "v\n1\n";

describe("a config of several trees", () => {
  const cwd = temporaryFolder({
    "one/a.stuff": TABLE,
    "one/b.csv": TABLE,
    "two/a.stuff": TABLE,
    "two/b.csv": TABLE,
    "two/c.odd": TABLE,
    "three/a.csv": TABLE,
    "etc/parts.cjs": `
      exports.open = ({ openAs, path }) => openAs("text/csv", path).then((table) => ({ ...table, metadata: { mine: 1 } }));
      exports.count = (table) => String(table.partitions[0]);
      exports.check = ({ metadata }) => { if (!metadata.ok) throw new Error("It is not ok."); };`,
    "etc/log.json": JSON.stringify({
      formatters: { plain: { format: "%(asctime)s %(message)s" } },
      handlers: { disk: { class: "logging.FileHandler", filename: "server.log", formatter: "plain" } },
      loggers: { tiled: { level: "DEBUG", handlers: ["disk"] } },
    }),
    "etc/config.yml": `
trees:
  - path: /raw/one
    tree: files
    args:
      directory: one
      mimetypes_by_file_ext: {stuff: text/csv}
      readers_by_mimetype: {text/csv: parts:open}
  - path: /raw/two
    tree: files
    args:
      directory: two
      mimetypes_by_file_ext: {.odd: application/x-odd}
      adapters_by_mimetype: {application/x-odd: tiled.adapters.csv:CSVAdapter}
  - path: /raw/three
    tree: files
    args: {directory: three, walkers: [tiled.client.register:skip_all]}
  - path: /written
    tree: tiled.catalog:from_uri
    args:
      uri: sqlite+aiosqlite:///catalog.db
      init_if_not_exists: true
      writable_storage: [duckdb:///tables.duckdb, data]
      metadata: {gain: 2.0}
      specs: [{name: CatalogOfBlueskyRuns, version: "3.0"}]
media_types:
  dataframe: {text/x-count: parts:count}
  BlueskyRun: {application/json-seq: bluesky_tiled_plugins.exporters:json_seq_exporter}
routers: [bluesky_tiled_plugins.routers.validator:router]
file_extensions: {count: text/x-count}
specs: [{spec: Plain}, {spec: Checked, validator: parts:check}]
reject_undeclared_specs: true
authentication: {allow_anonymous_access: true}
uvicorn: {port: 1, root_path: tiled/, log_config: etc/log.json}
`,
  });
  let server;
  beforeAll(async () => {
    server = await serveByCommand(["config"], { cwd, env: { TILED_CONFIG: "etc/config.yml" }, ready: /complete/ });
  });

  test("gives each tree of files its own formats", async () => {
    const keys = await Promise.all(["one", "two", "three"].map((name) => server.keys(`raw/${name}`)));
    expect(keys).toEqual([["a", "b"], ["b", "c"], []]);
    const metadataOf = async (path) => (await server.json(`metadata/raw/${path}`)).data.attributes.metadata;
    expect([await metadataOf("one/b"), await metadataOf("two/b")]).toEqual([{ mine: 1 }, {}]);
    expect(await server.json("table/full/raw/two/c?format=json")).toEqual({ v: [1] });
  });

  test("describes a catalog's top, and checks specs", async () => {
    const text = await (await server.request("metadata/written")).text();
    expect(text).toContain('"specs":[{"name":"CatalogOfBlueskyRuns","version":"3.0"}],"metadata":{"gain":2.0}');
    const create = async (name, metadata) => {
      const body = JSON.stringify({ structure_family: "container", specs: [{ name }], metadata, data_sources: [] });
      return (await server.request("metadata/written", { method: "POST", body })).status;
    };
    const statuses = [create("Plain", {}), create("Other", {}), create("Checked", {}), create("Checked", { ok: 1 })];
    expect(await Promise.all(statuses)).toEqual([200, 400, 400, 200]);
  });

  test("is public below its root path, in a format of its own", async () => {
    expect(server.url).toMatch(/\d\/tiled$/);
    expect(await (await fetch(`${server.url}/api/v1/table/full/raw/two/b?format=count`)).text()).toBe("1");
  });

  test("logs as its logging config says", () => {
    expect(readFileSync(join(cwd, "server.log"), "utf8")).toMatch(/^\d{4}-\d\d-\d\dT\S+ .*b\.csv/m);
  });
});

describe.each(DATABASES)("mount nodes on %s", (database) => {
  test("serve parts of one catalog, and nothing else of it", async () => {
    const catalog = await newDatabase(database);
    const whole = await serve({ catalog });
    const year = await (await whole.handle.get()).createContainer({ key: "2024" });
    await (await year.createContainer({ key: "inter" })).createContainer({ key: "run" });
    await year.createContainer({ key: "private" });
    await whole.close();

    const inter = { catalog, path: "inter", mountNode: "2024/inter", writable: temporaryFolder() };
    const loq = { catalog, path: "sans/loq", mountNode: "2025/loq" };
    await expect(serve({ trees: [inter, loq] })).rejects.toThrow("/2025/loq was not found");
    await expect(serve({ trees: [inter, { catalog }] })).rejects.toThrow("overlap in one database");

    const server = await serve({ trees: [inter, { ...loq, createMountNode: true }] });
    await (await server.handle.get("sans/loq")).writeArray(new Int32Array([1, 2]), { key: "counts" });
    expect([await server.keys(), await server.keys("inter")]).toEqual([["inter", "sans"], ["run"]]);
    const [found] = (await server.json("search/sans/loq")).data;
    expect(found.links.self).toBe(`${server.url}/api/v1/metadata/sans/loq/counts`);
    expect(await server.json("array/full/sans/loq/counts?format=json")).toEqual([1, 2]);
    expect((await server.json("container/full/sans?format=json")).contents.loq.contents).toHaveProperty("counts");
    for (const path of ["2024", "inter/private", "inter/2024"]) {
      expect((await server.refusal(`metadata/${path}`)).status).toBe(404);
    }
  });
});

test("HTTPS is served with uvicorn's keys", async () => {
  const cwd = temporaryFolder({ "tls.yml": "uvicorn: {ssl_certfile: cert.pem, ssl_keyfile: key.pem}" });
  const flags = "-x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=test";
  execFileSync("openssl", ["req", ...flags.split(" "), "-addext", "subjectAltName=IP:127.0.0.1"], {
    cwd,
    stdio: "pipe",
  });
  const { url } = await serveByCommand(["catalog", "--temp", "--config", "tls.yml"], { cwd });
  const [reply] = await once(get(`${url}/api/v1/`, { ca: readFileSync(join(cwd, "cert.pem")) }), "response");
  expect(JSON.parse(Buffer.concat(await reply.toArray())).links.self).toBe(`${url}/api/v1`);
});

describe("the command line", () => {
  const cwd = temporaryFolder({
    "config.yml": "catalog: {uri: absent.db}",
    "settings.yml": "analysis:\n  defaults:\n    INTER:\n      reflectivity:\n        flightpath: 19.7",
    "empty.yml": "",
    "twice.yml": "trees: [{tree: catalog, args: {uri: a.db}}, {tree: catalog, path: b, args: {uri: 'sqlite:///a.db'}}]",
    "logins.yml": "authentication:\n  providers:\n    - {provider: toy, authenticator: dictionary}",
    "policy.yml": "access_control: {access_policy: tags, args: {provider: toy, tag_definitions: absent-tags.yml}}",
  });

  test("check-config accepts a good config", async () => {
    expect(await beamtile(["admin", "check-config"], { cwd })).toMatchObject({ status: 0, stderr: "" });
  });

  test.each([
    ["admin check-config settings.yml", /^error: settings.yml:5: analysis.*flightpath: .* mean "flight_path"\?\n$/],
    ["admin check-config logins.yml", /^error: logins.yml:3: authentication.providers\[0\]: .*users_to_passwords/],
    ["admin check-config policy.yml", /absent-tags.yml/],
    ["admin check-config twice.yml", /trees at \/ and \/b overlap in one database/],
    ["serve config", /is not initialized.*init_if_not_exists/],
    ["serve config empty.yml", /names nothing to serve/],
    ["serve config absent.yml", /There is no config file absent.yml/],
    ["serve pyobject tiled.examples.generated:tree --public", /`serve pyobject` is not part of Beamtile/],
  ])("%s is refused", async (words, message) => {
    expect(await beamtile(words.split(" "), { cwd })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(message),
    });
  });
});
