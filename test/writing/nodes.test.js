import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { tableFromIPC } from "apache-arrow";
import { unzipSync } from "fflate";
import { beforeAll, describe, expect, test } from "vitest";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { BIN, serve } from "../support/server.js";
import { append, arrayNode, counting, create, sending, tableNode } from "./support.js";

const jsonPatch = (...metadata) => sending("PATCH", { "content-type": "application/json-patch+json", metadata });

describe.each(DATABASES)("with a catalog in %s", (database) => {
  let server, other;
  beforeAll(async () => {
    const shared = { catalog: await newDatabase(database), writable: temporaryFolder() };
    [server, other] = [await serve(shared), await serve(shared)];
  });
  const metadataOf = async (key) => (await server.json(`metadata/${key}`)).data.attributes.metadata;

  test("metadata is spelt as it was sent, also after a patch", async () => {
    const members = '"z":1.0,"10":18446744073709551615,"2":"a\\u0000b"';
    const body = `{"id":"exact","structure_family":"container","metadata":{${members}}}`;
    await server.json("metadata/", { method: "POST", body });
    await server.json("metadata/exact", jsonPatch({ op: "copy", from: "/z", path: "/y" }));
    expect(await (await server.request("metadata/exact")).text()).toContain(`{${members},"y":1.0}`);
  });

  test("patches from two servers at once all land, each with its revision", async () => {
    await create(server, { id: "log", structure_family: "container", metadata: { notes: [] } });
    await Promise.all(
      counting(12).map((value) =>
        [server, other][value % 2].json("metadata/log", jsonPatch({ op: "add", path: "/notes/-", value })),
      ),
    );
    expect((await metadataOf("log")).notes.sort((a, b) => a - b)).toEqual(counting(12));
    const { data } = await server.json("revisions/log");
    expect(data.map(({ attributes }) => attributes.metadata.notes.length)).toEqual(counting(12));
  });

  test("a patch that fails half way changes nothing", async () => {
    await create(server, { id: "kept", structure_family: "container", metadata: { a: 1 } });
    const patch = jsonPatch({ op: "remove", path: "/a" }, { op: "remove", path: "/absent" });
    expect([400, 409, 422]).toContain((await server.refusal("metadata/kept", patch)).status);
    expect(await metadataOf("kept")).toEqual({ a: 1 });
  });

  test("a composite is a container of data, in which no name is used twice", async () => {
    const specs = [{ name: "composite" }];
    const refused = (reason) => ({ status: 400, detail: expect.stringMatching(reason) });
    expect(await server.refusal("metadata/", sending("POST", { ...tableNode("t"), specs }))).toEqual(
      refused(/only to containers/),
    );
    await create(server, { id: "flat", structure_family: "container" });
    await server.json("metadata/flat", sending("POST", tableNode("t")));
    const mark = sending("PUT", { specs });
    for (const [member, reason] of [
      [arrayNode("n", [[1]]), /conflicting names: \["n"\]/],
      [{ id: "inner", structure_family: "container" }, /Nested/],
    ]) {
      await server.json("metadata/flat", sending("POST", member));
      expect(await server.refusal("metadata/flat", mark)).toEqual(refused(reason));
      await server.json(`metadata/flat/${member.id}?external_only=false`, { method: "DELETE" });
    }
    await server.json("metadata/flat", mark);
  });

  test("an archive of a table's files has its latest appends", async () => {
    await create(server, tableNode("rows"));
    for (const n of counting(3)) await append(server, "rows", 0, n);
    const zip = new Uint8Array(await (await other.request("archive/rows")).arrayBuffer());
    expect(Object.values(unzipSync(zip)).flatMap((file) => [...tableFromIPC(file).getChild("n")])).toEqual([0, 1, 2]);
  });
});

test("catalog init makes a catalog once, and upgrade-database needs one", async () => {
  const file = join(temporaryFolder(), "catalog.db");
  const catalog = (...args) => promisify(execFile)(process.execPath, [BIN, "catalog", ...args, file]);
  await expect(catalog("upgrade-database")).rejects.toThrow(/not initialized/);
  await catalog("init");
  await expect(catalog("init")).rejects.toThrow(/already initialized/);
  expect((await catalog("upgrade-database")).stdout).toMatch(/up to date/);
});
