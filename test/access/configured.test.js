import { join } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { loadConfig } from "../../dist/src/config/load.js";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { READ, serveUnder } from "./support.js";

/** The server's options for a config's `access_control`. */
async function optionsFor(access_control, files = {}) {
  const folder = temporaryFolder({ "config.yml": stringify({ access_control }), ...files });
  const { access, plugins } = await loadConfig(join(folder, "config.yml"), { hasTree: true, environment: {} });
  return { access, plugins };
}

const SCANS = [1, 2].map((number) => `#S ${number} ascan x 0 1 1 1\n#N 2\n#L x  y\n0 1\n1 2\n\n`).join("");
const directory = temporaryFolder({
  "A/x.csv": "x\n1\n",
  "B/x.csv": "x\n2\n",
  "A/scans.spec": SCANS,
  "B/scans.spec": SCANS,
  "open.csv": "x\n3\n",
  "2024/x.csv": "x\n4\n",
});
const users = ["ada", "ben", "cy"];

const simple = (more) => ({
  access_policy: "tiled.access_policies:SimpleAccessPolicy",
  args: {
    provider: "site",
    public: ["open"],
    access_lists: { ada: ["A", 2024, "new"], ben: "tiled.access_policies:SimpleAccessPolicy.ALL" },
    ...more,
  },
});

test.each(DATABASES)(
  "on %s, SimpleAccessPolicy gives each user their top-level keys and all below them",
  async (database) => {
    const { ada, ben, cy, nobody } = await serveUnder(undefined, {
      database,
      directory,
      users,
      ...(await optionsFor(simple())),
    });
    expect(await ada.paths()).toEqual(["2024", "2024/x", "A", "A/scans", "A/scans/1", "A/scans/2", "A/x", "open"]);
    expect(await ben.keys("")).toEqual(["2024", "A", "B", "open"]);
    expect([await cy.paths(), await nobody.paths()]).toEqual([["open"], ["open"]]);
    expect([await ada.status("table/full/A/x"), await ada.status("table/full/B/x")]).toEqual([200, 404]);
    const created = [
      ["A", "mine"],
      ["", "new"],
      ["", "unlisted"],
      ["B", "mine"],
    ].map((place) => ada.tryCreate(...place));
    expect((await Promise.all(created)).map(({ status }) => status)).toEqual([200, 200, 403, 404]);
    for (const path of ["open", ""]) expect((await ada.tryEdit(path, { metadata: { a: 1 } })).status).toBe(403);
  },
);

test("a policy's scopes limit all its users", async () => {
  const { ada, ben } = await serveUnder(undefined, {
    directory,
    users,
    ...(await optionsFor(simple({ scopes: READ }))),
  });
  for (const user of [ada, ben]) expect((await user.tryCreate("A", "mine")).status).toBe(403);
});

test("a module beside the config can be the policy", async () => {
  const source = `
    export const byLetter = ({ scopes }) => ({
      grantOf: async ({ principal }) => ({ tags: new Map([[principal?.identities[0].id[0], new Set(scopes)]]) }),
      labelling: {
        edition: "1",
        label: ({ keys }) => (keys.length === 0 ? { tags: [], isPassage: true } : { tags: [keys[0][0].toLowerCase()] }),
      },
    });`;
  const options = await optionsFor(
    { access_policy: "policy:byLetter", args: { scopes: READ } },
    { "policy.mjs": source },
  );
  const { ada, ben, nobody } = await serveUnder(undefined, { directory, users, ...options });
  expect([await ada.keys(""), await ben.keys(""), await nobody.keys("")]).toEqual([["A"], ["B"], []]);
});

test.each([
  [{ access_policy: "proposal" }, /no access policy "proposal". There are tags, simple, proposals/],
  [
    { access_policy: "tiled.access_control.access_policies:TagBasedAccessPolicy", args: { provider: "site" } },
    /tag_definitions: Name the YAML file/,
  ],
  [{ access_policy: "tags", args: { provider: "site", tag_definitions: "absent.yml" } }, /absent.yml: ENOENT/],
  [simple({ access_lists: { ada: "A" } }), /access_lists.ada: Give a list of keys, or ALL/],
])("the server does not start with %j", async (section, reason) => {
  await expect(serveUnder(undefined, await optionsFor(section))).rejects.toThrow(reason);
});

test("top-level keys may be trees, whose public ones stay read-only", async () => {
  const catalog = await newDatabase();
  const trees = ["A", "B", "open"].map((path) => ({
    path,
    catalog,
    mountNode: `/kept-${path}`,
    createMountNode: true,
  }));
  const { ada } = await serveUnder(undefined, { trees, users, ...(await optionsFor(simple())) });
  expect((await ada.keys("")).sort()).toEqual(["A", "open"]);
  const replies = await Promise.all(["A", "B", "open"].map((path) => ada.tryCreate(path, "mine")));
  expect(replies.map(({ status }) => status)).toEqual([200, 404, 403]);
});
