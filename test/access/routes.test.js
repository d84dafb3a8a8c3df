import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { facilityRules, GROUPS, makeFacility, SECRETS } from "./facility.js";
import { asking, EVERY_NODE_SCOPE, serveUnder } from "./support.js";

// The routes come from /openapi.json, which the app makes from its route table. A new one needs nothing here,
// unless it is open to all, or refuses the sample request below before it looks at the node.

/** Routes that need no scope. They must still give no secret away. */
const OPEN = /^\/(api\/v1\/?|api\/v1\/auth\/.*|healthz|readyz|docs|openapi\.json|ui(\/.*)?|favicon\.\w+)?$/;
/** Trying these would end the session or the key that the rest is tried with. */
const ENDING_CREDENTIALS = /^(DELETE .*\/auth\/apikey|POST .*\/auth\/logout)$/;

const QUERY = { id: 1, number: 1, block: 0, partition: 0, offset: 0, shape: 1, format: "json", metadata: "run.title" };
const PLACEHOLDERS = { name: "spectrum" };
const BODIES = [{ "content-type": "application/merge-patch+json", metadata: {} }, []];

const HIDDEN = ["cycle/mine", "cycle/mine/entry/counts", "users/RB1/SECRET/table", "users/RB1"];
const SHOWN = ["", "cycle", "users", "users/RB2/links"];

const directory = makeFacility();

async function routesOf(user) {
  const { paths } = await user.json("/openapi.json");
  const routes = Object.entries(paths).flatMap(([template, operations]) =>
    Object.entries(operations).map(([verb, { security, parameters }]) => {
      const method = verb.toUpperCase();
      const known = parameters.filter(({ name, in: part }) => part === "query" && name in QUERY);
      const query = new URLSearchParams(known.map(({ name }) => [name, QUERY[name]]));
      const at = (path) =>
        `${template.replace(/{(\w+)}/g, (_, name) => (name === "path" ? path : (PLACEHOLDERS[name] ?? 1)))}?${query}`;
      const ask = (asker, path, body = BODIES[0]) =>
        asker.answer(at(path), {
          method,
          redirect: "manual",
          body: method === "GET" ? undefined : body,
        });
      return { name: `${method} ${template}`, method, template, hasScopes: security.length > 0, ask };
    }),
  );
  // Deleting comes last, and deleting nodes last of all, so that the other routes find them there.
  const turn = ({ method, template }) =>
    (method === "DELETE") + (method === "DELETE" && template.includes("/metadata/"));
  return routes.filter(({ name }) => !ENDING_CREDENTIALS.test(name)).sort((a, b) => turn(a) - turn(b));
}

/** What is wrong with a route, if anything. */
async function faultsOf({ template, method, hasScopes, ask }, { nobody, stranger, owner }) {
  const faults = [];
  const takesNode = template.includes("{path}") && !OPEN.test(template);
  if (!hasScopes && !OPEN.test(template)) faults.push("It needs no scope.");
  const refusal = await ask(nobody, HIDDEN[0]);
  if (hasScopes && refusal.status !== 401) faults.push(`Nobody gets ${refusal.status}.`);
  if (SECRETS.test(refusal.text)) faults.push("Nobody learns a secret.");

  for (const path of takesNode ? SHOWN.filter(() => method === "GET") : [""]) {
    const { status, text } = await ask(stranger, path);
    if (SECRETS.test(text) || status >= 500)
      faults.push(`At /${path}, a stranger gets ${status} ${text.slice(0, 200)}`);
  }
  if (!takesNode) return faults;

  let isReached = false;
  for (const [path, body] of HIDDEN.flatMap((path) =>
    BODIES.slice(0, method === "POST" ? 2 : 1).map((body) => [path, body]),
  )) {
    const absent = path.replace(/\/\w+/, "/absent");
    const [hidden, missing] = [await ask(stranger, path, body), await ask(stranger, absent, body)];
    const isLikeMissing = ({ status, text }) =>
      status === missing.status && text.replace(path, absent) === missing.text;
    if (!isLikeMissing(hidden) || hidden.status < 400) faults.push(`A stranger can tell that /${path} is there.`);
    if (isReached) continue;
    const own = await ask(owner, path, body);
    isReached = !isLikeMissing(own) && own.status !== 401 && own.status < 500;
  }
  if (!isReached) faults.push("The sample request does not reach a node, even for its owner.");
  return faults;
}

/** The owner and the stranger have every scope that bears on nodes, which only an admin's narrow key can have. */
async function facility(options) {
  const rules = facilityRules(EVERY_NODE_SCOPE);
  const settings = { directory, rules, admins: ["ada", "ben"], groups: GROUPS, public: false, ...options };
  const site = await serveUnder("proposals", settings);
  const [owner, stranger] = await Promise.all(
    [site.ada, site.ben].map((user) => user.withKey({ scopes: EVERY_NODE_SCOPE })),
  );
  return { nobody: asking(site.server.url), owner, stranger };
}

describe.each(DATABASES)("every route, on %s", (database) => {
  let callers;
  beforeAll(async () => {
    callers = await facility({ database, writable: temporaryFolder() });
  });

  test("refuses nobody, hides a node from a stranger, and serves its owner", async () => {
    const routes = await routesOf(callers.owner);
    expect(routes.map(({ name }) => name)).toContain("GET /api/v1/array/full/{path}");
    const faults = [];
    for (const route of routes)
      faults.push(...(await faultsOf(route, callers)).map((fault) => `${route.name}: ${fault}`));
    expect(faults).toEqual([]);
  });
});

test("the walk finds routes that are left open, and passes a plugin's that uses the caller's handle", async () => {
  const source = `
    let almighty;
    const read = (server, keys) => server.fetch("/api/v1/metadata/" + keys.join("/"));
    const scopes = ["read:metadata"];
    export default {
      name: "careless",
      onStartup: (server) => { almighty = server; },
      routes: [
        { path: "/x/good/*", scopes, handle: ({ server, keys }) => read(server, keys) },
        { path: "/x/no-policy/*", scopes, handle: ({ keys }) => read(almighty, keys) },
        { path: "/x/no-scope", scopes: [], handle: () => "hello" },
        { path: "/x/latest", scopes, handle: () => read(almighty, ["cycle", "mine"]) },
      ],
    };`;
  const callers = await facility({ plugins: [join(temporaryFolder({ "careless.mjs": source }), "careless.mjs")] });
  const faulty = [];
  for (const route of await routesOf(callers.owner)) {
    if (route.template.startsWith("/x/") && (await faultsOf(route, callers)).length > 0) faulty.push(route.template);
  }
  expect(faulty).toEqual(["/x/no-policy/{path}", "/x/no-scope", "/x/latest"]);
});
