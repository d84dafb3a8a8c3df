import { join } from "node:path";
import { beforeAll, describe, expect, test, vi } from "vitest";
import { keptLog } from "../support/commands.js";
import { temporaryFolder } from "../support/folders.js";
import { serve } from "../support/server.js";

vi.stubEnv("XDG_CACHE_HOME", temporaryFolder());

/** A plugin far from any copy of Beamtile. */
function pluginFile(body, name = "plugin.js") {
  const source = `import { array, container, definePlugin, float, invalid } from "beamtile/plugin";\n${body}`;
  return join(temporaryFolder({ [name]: source }), name);
}

const FAULTY = `
const fail = () => { throw new Error("boom"); };
const failOn = (name) => (path) => (path.endsWith(name) ? fail() : undefined);
export default definePlugin({
  name: "faulty",
  detectMediaType: failOn("detect.csv"),
  extraMetadata: ({ path }) => failOn("extra.csv")(path),
  walkers: { broken: fail },
  adapters: [{
    mediaType: "text/x-faulty",
    extensions: [".faulty"],
    open: () => container({ inner: container({ member: fail, values: { ...array([1]), read: fail } }) }),
  }],
  serializers: [{ family: "table", mediaTypes: ["text/x-broken"], write: fail }],
  queries: { broken: { fields: { x: "text" }, translate: fail }, odd: { fields: { x: "text" }, translate: () => [{ type: "eq" }] } },
  facets: { broken: { key: "a", group: fail } },
  routes: [
    { path: "/broken", scopes: [], handle: fail },
    { path: "/refusing", scopes: [], handle() { throw invalid("Not today."); } },
    { path: "/peek", scopes: [], handle: ({ server }) => server.fetch("/api/v1/table/full/good?format=csv") },
    { path: "/long", scopes: [], handle: async ({ server }) => (await (await server.get("long/v")).read()).data.at(-1) },
  ],
  middleware: [
    async (request, next) => {
      if (request.url.endsWith("before")) fail();
      const response = await next();
      if (request.url.endsWith("after")) fail();
      response.headers.set("x-seen", "yes");
      return response;
    },
  ],
  onEvent: fail,
  onError: fail,
  onShutdown: fail,
});`;

describe("a plugin that throws", () => {
  const ROWS = 600_000;
  const log = keptLog();
  let server;
  beforeAll(async () => {
    const directory = temporaryFolder({
      "good.csv": "# a: 1\nv\n1\n",
      "long.csv": `v\n${"1.5\n".repeat(ROWS)}2.5\n`,
      "detect.csv": "v\n1\n",
      "extra.csv": "v\n1\n",
      "x.faulty": "x",
    });
    server = await serve({ directory, plugins: [pluginFile(FAULTY)], log });
  });

  test("spoils only its own files", async () => {
    expect(await server.keys("", "sort=id")).toEqual(["good", "long", "x"]);
    const { data } = await server.json("indexing/files?status=skipped");
    expect(Object.fromEntries(data.map(({ path, reason }) => [path, reason]))).toEqual({
      "detect.csv": "The media type hook of faulty failed: boom",
      "extra.csv": "The extra metadata of faulty failed: boom",
    });
    expect(log.lines).toContainEqual(expect.stringMatching(/walker "broken" of faulty.*boom/));
    expect(log.lines).toContain("onEvent of the plugin faulty failed. boom");
  });

  test.each([
    ["array/full/x/inner/values", 422, /adapter of faulty failed: boom/],
    ["metadata/x/inner/member", 422, /adapter of faulty failed: boom/],
    ["table/full/good?format=text/x-broken", 422, /serializer of faulty .*boom/],
    ["search/?filter[broken][condition][x]=1", 400, /query of faulty failed: boom/],
    ["search/?filter[odd][condition][x]=1", 400, /eq query is missing .*'key'/],
    ["distinct/?facet=broken", 422, /facet broken of faulty failed: boom/],
    ["/broken", 500, /^The plugin faulty failed. The server's log says why.$/],
    ["/refusing", 422, /^Not today.$/],
    ["metadata/good?before", 500, /plugin faulty failed/],
    ["array/full/long/v?after", 500, /plugin faulty failed/],
  ])("spoils only the request %s", async (path, status, detail) => {
    expect(await server.refusal(path)).toEqual({ status, detail: expect.stringMatching(detail) });
    expect(await server.json("table/full/good?format=json")).toEqual({ v: [1] });
  });

  test("a long reply passes through middleware, and through a handle", async () => {
    const reply = await server.request("array/full/long/v");
    expect([reply.headers.get("x-seen"), (await reply.arrayBuffer()).byteLength]).toEqual(["yes", 8 * (ROWS + 1)]);
    expect(await server.json("/long")).toBe(2.5);
  });

  test("an open route's handle has only its caller's rights", async () => {
    const reply = await server.request("/peek");
    expect([await reply.text(), reply.headers.has("x-beamtile-version")]).toEqual(["v\n1\n", true]);
    expect((await fetch(`${server.url}/peek`)).status).toBe(401);
    expect((await fetch(`${server.url}/long`)).status).toBe(401);
  });

  test("does not keep the server from stopping", async () => {
    await server.close();
    expect(log.lines).toContain("onShutdown of the plugin faulty failed. boom");
  });
});

test.each([
  ["export const x = 1;", /has no export "default"/],
  ["export default { adapters: [] };", /is not a plugin/],
  ["export default {{", /plugin\.js failed to load/],
  ['export default { name: "p", adaptors: [] };', /"adaptors", which is not a hook. Did you mean "adapters"/],
  ['export default { name: "p", walkers: [] };', /must give an object as walkers/],
  ['export default { name: "p", routes: [{ path: "/x", handle() {} }] };', /routes without scopes/],
  ['export default { name: "p", routes: [{ path: "/x", scopes: ["read:dat"], handle() {} }] };', /mean "read:data"/],
  ['export default { name: "p", routes: [{ path: "/api/v1/search/x", scopes: [], handle() {} }] };', /is taken by/],
  ['export default { name: "p", queries: { eq: { fields: {}, translate() {} } } };', /eq of p is taken/],
  ['export default { name: "p", onStartup() { throw new Error("boom"); } };', /plugin p failed to start: boom/],
  ['export default () => { throw new Error("boom"); };', /refused its args: boom/],
])("the server does not start with: %s", async (body, reason) => {
  await expect(serve({ plugins: [pluginFile(body)] })).rejects.toThrow(reason);
});

test("a TypeScript plugin gets its args in the workers, shares our API, and may wrap a built-in adapter", async () => {
  const plugin = pluginFile(
    `enum Unit { Kelvin = "K" }
    export default definePlugin(({ offset }: { offset: number }) => ({
      name: "typed",
      adapters: [{
        mediaType: "text/csv",
        open: async ({ path, openAs }) => ({ ...(await openAs("text/csv", path)), metadata: { offset: float(offset), unit: Unit.Kelvin } }),
      }],
    }));`,
    "plugin.ts",
  );
  const options = { directory: temporaryFolder({ "a.csv": "v\n1\n" }), catalog: join(temporaryFolder(), "catalog.db") };
  for (const offset of [2, 3]) {
    const server = await serve({ ...options, plugins: [{ module: plugin, args: { offset } }] });
    expect(await (await server.request("metadata/a")).text()).toContain(`{"offset":${offset}.0,"unit":"K"}`);
    expect(await server.json("table/full/a?format=json")).toEqual({ v: [1] });
    await server.close();
  }
});

test("events come in order, one at a time, and a listener may write", async () => {
  const plugin = pluginFile(`
    const heard = [];
    export default definePlugin({
      name: "listener",
      async onEvent({ type, keys }, server) {
        if (type === "created") await (await server.get(keys)).update({ metadata: { seen: true } });
        heard.push(type + " " + keys.join("/"));
      },
      routes: [{ path: "/heard", scopes: [], handle: () => heard }],
    });`);
  const server = await serve({ trees: [{ path: "deep/down" }], plugins: [plugin] });
  const node = await (await server.handle.get("deep/down")).createContainer({ key: "a" });
  await vi.waitFor(async () => expect((await node.refresh()).metadata).toEqual({ seen: true }), 20_000);
  await node.delete();
  const expected = ["created", "metadata-updated", "deleted"].map((type) => `${type} deep/down/a`);
  await vi.waitFor(async () => expect(await server.json("/heard")).toEqual(expected), 20_000);
});
