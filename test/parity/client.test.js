import { join } from "node:path";
import { expect, test } from "vitest";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { pytest, serve, serveByCommand } from "../support/server.js";

test("what Tiled's client, zarr-python and pyarrow rely on", async () => {
  const folder = temporaryFolder();
  const flags = ["--cache", "memory", "--cache-data-ttl", "60", "--cache-seq-ttl", "60", "--no-log-timestamps"];
  const server = await serveByCommand(["catalog", "--temp", "--read", folder, ...flags]);
  await pytest("test_parity.py", server, { READABLE: folder });
  expect(server.output()).not.toContain("error");
}, 300_000);

test("a deep search goes into the trees that are mounted below", async () => {
  const server = await serve({ trees: ["one", "more/two"].map((path) => ({ path, writable: temporaryFolder() })) });
  for (const [parent, id] of [
    ["one", "a"],
    ["one/a", "b"],
    ["more/two", "c"],
  ]) {
    await server.json(`metadata/${parent}`, {
      method: "POST",
      body: JSON.stringify({ id, structure_family: "container" }),
    });
  }
  const found = async (query) => {
    const paths = [];
    for (let next = `search-deep/?page[limit]=2&${query}`; next; ) {
      const { data, links } = await server.json(next);
      paths.push(...data.map(({ id, attributes }) => [...attributes.ancestors, id].join("/")));
      next = links.next;
    }
    return paths.sort();
  };
  expect(await found("")).toEqual(["more", "more/two", "more/two/c", "one", "one/a", "one/a/b"]);
  expect(await found("max_depth=2&sort=id")).toEqual(["more", "more/two", "one", "one/a"]);
});

test("a config's readable folder may appear after the start", async () => {
  const later = join(temporaryFolder(), "later");
  const tree = { path: "/", tree: "tiled.catalog:in_memory", args: { readable_storage: [later] } };
  const config = temporaryFolder({ "config.yml": JSON.stringify({ trees: [tree] }) });
  const server = await serveByCommand(["config", config]);
  writeFiles(later, { "a.bin": "abc" });
  const assets = [{ data_uri: `file://localhost${later}/a.bin`, is_directory: false }];
  const source = { structure_family: "bytes", mimetype: "a/b", management: "external", assets };
  const body = JSON.stringify({ id: "a", structure_family: "bytes", data_sources: [source] });
  const [{ id }] = (await server.json("register/", { method: "POST", body })).data_sources[0].assets;
  expect(await (await server.request(`asset/bytes/a?id=${id}`)).text()).toBe("abc");
});
