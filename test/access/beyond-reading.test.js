import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { WebSocket } from "ws";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { facilityRules, GROUPS, makeFacility } from "./facility.js";
import { EVERY_NODE_SCOPE, serveUnder } from "./support.js";

const directory = makeFacility();
const rules = facilityRules(EVERY_NODE_SCOPE);

const INTEGERS = { shape: [3], chunks: [[3]], data_type: { endianness: "little", kind: "i", itemsize: 4 } };

describe.each(DATABASES)("on %s", (database) => {
  const store = temporaryFolder({ "first/a.bin": "a", "second/b.bin": "b" });
  let site;
  let ada;
  let ben;
  beforeAll(async () => {
    const storage = { directory, readable: [store], writable: temporaryFolder() };
    site = await serveUnder("proposals", {
      database,
      rules,
      admins: ["ada", "ben"],
      groups: GROUPS,
      webhooks: "local",
      ...storage,
    });
    [ada, ben] = await Promise.all([site.ada, site.ben].map((user) => user.withKey({ scopes: EVERY_NODE_SCOPE })));
  });

  const register = (user, parent, id, uri, { family = "bytes", mimetype = "application/octet-stream" } = {}) => {
    const assets = [{ data_uri: uri, is_directory: !/\.\w+$/.test(uri), parameter: "data_uri" }];
    const structure = family === "bytes" ? {} : null;
    const data_sources = [{ structure_family: family, structure, mimetype, management: "external", assets }];
    return user.answer(`register/${parent}`, { method: "POST", body: { id, structure_family: family, data_sources } });
  };

  test("a hidden node's file cannot be registered, however it is spelt, nor a folder that holds it", async () => {
    expect(await register(ada, "users/RB1", "a", `file://localhost/${store}/first/%61.bin`)).toMatchObject({
      status: 200,
    });
    for (const path of [
      `${store}/first/a.bin`,
      `${store}/second/../first/a.bin`,
      `${store}/first`,
      `${directory}/cycle/mine.nxs`,
      `${directory}/cycle/SECRET.unknown`,
      `${directory}/users/RB2/door/raw.unknown`,
      `${directory}/users`,
      directory,
    ]) {
      const reply = await register(ben, "users/RB2", "taken", `file://localhost${path}`);
      expect(reply, path).toEqual({
        status: 403,
        text: expect.stringContaining("not among the files that you may read"),
      });
    }
    for (const [at, path] of [
      `${store}/second`,
      `${directory}/cycle/old.nxs`,
      `${directory}/users/RB2/raw.unknown`,
    ].entries()) {
      expect(await register(ben, "users/RB2", `own${at}`, `file://localhost${path}`)).toMatchObject({ status: 200 });
    }
  });

  test("a file cannot lead to another's uploaded data", async () => {
    const data_sources = [{ structure_family: "array", structure: INTEGERS }];
    const made = await ada.create("users/RB1", "upload", { structure_family: "array", data_sources });
    const [{ id, data_uri }] = made.data_sources[0].assets;
    const [name] = (await ada.json(`asset/manifest/users/RB1/upload?id=${id}`)).manifest;
    const file = join(store, "prying.h5");
    python(
      `
      import h5py
      with h5py.File("${file}", "w") as file:
          file.create_dataset("x", (1,), "u1", external=[("${new URL(data_uri).pathname}/${name}", 0, 1)])
      `,
      store,
    );
    await register(site.boss, "calibration", "prying", `file://localhost${file}`, {
      family: "container",
      mimetype: "application/x-hdf5",
    });
    const read = (user) => user.status("array/full/calibration/prying/x");
    expect([await read(ada), await read(ben)]).toEqual([200, 403]);
  });

  describe("streams and webhooks", () => {
    const delivered = [];
    const receiver = createServer(async (request, response) => {
      delivered.push(JSON.parse(Buffer.concat(await request.toArray())));
      response.end();
    });
    beforeAll(() => once(receiver.listen(0, "127.0.0.1"), "listening"));
    afterAll(() => receiver.close());

    test("tell only of visible nodes, and stop when their owner loses access", async () => {
      const { boss, server, rewrite } = site;
      await boss.create("users/RB1", "live");
      const url = `http://127.0.0.1:${receiver.address().port}/`;
      const hook = await ada.json("webhooks/target/users/RB1/live", { method: "POST", body: { url } });
      const address = `${server.url.replace("http", "ws")}/api/v1/stream/single/users/RB1/live`;
      const socket = new WebSocket(address, { headers: { authorization: ada.authorization } });
      const told = [];
      socket.on("message", (text) => told.push(JSON.parse(text).key));
      const closed = once(socket, "close");
      await once(socket, "open");

      await boss.create("users/RB1/live", "hidden", { access_tags: ["proposal:2"] });
      await boss.create("users/RB1/live", "shown");
      await vi.waitUntil(() => told.includes("shown") && delivered.length > 0, { timeout: 20_000 });
      await rewrite({ ...rules, proposals: { 4: rules.proposals[4] } });
      await closed;
      await boss.create("users/RB1/live", "later");
      const isSettled = async () => {
        const history = await boss.json(`webhooks/history/${hook.id}`);
        return (
          history.some(({ payload }) => payload.key === "later") &&
          history.every(({ outcome }) => outcome !== "pending")
        );
      };
      await vi.waitUntil(isSettled, { timeout: 20_000 });
      expect([told.filter(Boolean), delivered.map(({ key }) => key)]).toEqual([["shown"], ["shown"]]);
    });
  });
});
