import { beforeAll, describe, expect, test } from "vitest";
import { DATABASES, newDatabase } from "../support/databases.js";
import { READ, serveUnder, WRITE } from "./support.js";

const RULES = {
  roles: { reader: { scopes: READ }, writer: { scopes: WRITE } },
  groups: { scientists: ["sam"] },
  tags: {
    red: { users: [{ name: "ada", role: "writer" }], auto_tags: [{ name: "staff" }] },
    blue: {
      users: [
        { name: "ben", role: "writer" },
        { name: "ada", scopes: ["read:metadata"] },
      ],
    },
    green: { users: [{ name: "ben", role: "writer" }] },
    shared: { users: ["ada", "ben"].map((name) => ({ name, role: "writer" })) },
    staff: { groups: ["scientists", "from-ldap"].map((name) => ({ name, role: "reader" })) },
    released: { auto_tags: [{ name: "PUBLIC" }] },
  },
  tag_owners: {
    red: { users: [{ name: "ada" }] },
    staff: { users: [{ name: "ada" }] },
    green: { users: [{ name: "ben" }] },
  },
};
const SEEN = {
  ada: ["red", "blue", "released"],
  ben: ["blue", "green", "released"],
  sam: ["red", "released"],
  lee: ["red", "released"],
  boss: ["red", "blue", "green", "released", "untagged"],
  nobody: ["released"],
};
const USERS = { users: ["ada", "ben", "sam", "lee"], groups: { lee: ["from-ldap"] } };
const top = { accessTags: ["public"] };

describe.each(DATABASES)("the tag-based policy on %s", (database) => {
  let site;
  beforeAll(async () => {
    site = await serveUnder("tags", { database, rules: RULES, top, ...USERS });
    const { boss } = site;
    await boss.create("", "data", { access_tags: ["public"] });
    for (const name of SEEN.boss) {
      const access_tags = name === "untagged" ? [] : [name];
      await boss.create("data", name, { access_tags, metadata: { name, kind: "run" } });
      await boss.create(`data/${name}`, "leaf", { access_tags: ["public"], metadata: { kind: "leaf" } });
    }
    await boss.create("data/released", "note", { access_tags: ["green"] });
    await boss.create("", "work", { access_tags: ["shared"] });
  });

  test.each(Object.entries(SEEN))("%s finds and counts only what they may see", async (name, seen) => {
    const user = site[name];
    expect(await user.keys("data")).toEqual(seen);
    expect(await user.keys("data", "sort=-name")).toEqual(seen.toSorted().reverse());
    expect(await user.keys("data", "filter[fulltext][condition][text]=run")).toEqual(seen);
    expect(await user.keys("data", "filter[regex][condition][key]=name&filter[regex][condition][pattern]=e")).toEqual(
      seen,
    );
    expect((await user.node("data")).structure.count).toBe(seen.length);
    const listed = (await user.json("search/data")).data.find(({ id }) => id === "released");
    expect(listed.attributes.structure.count).toBe(seen.includes("green") ? 2 : 1);
    const { metadata } = await user.json("distinct/data?metadata=name&metadata=kind&counts=true");
    expect(metadata.name.map(({ value }) => value)).toEqual(seen.toSorted());
    expect(metadata.kind).toEqual([{ value: "run", count: seen.length }]);
    const leaves = await user.paths("", 'filter[eq][condition][key]=kind&filter[eq][condition][value]="leaf"');
    expect(leaves).toEqual(seen.map((key) => `data/${key}/leaf`).sort());
  });

  test("a public node in a hidden container is hidden", async () => {
    expect(await site.ada.status("metadata/data/green/leaf")).toBe(404);
    expect(await site.ben.status("metadata/data/green/leaf")).toBe(200);
  });

  test("reading metadata gives no data, alone or in an export", async () => {
    expect(await site.ada.status("container/full/data/blue?format=json")).toBe(403);
    const { contents } = await site.ada.json("container/full/data?format=json");
    expect(Object.keys(contents)).toEqual(["red", "released"]);
    expect(Object.keys(contents.released.contents)).toEqual(["leaf"]);
  });

  test("a search by tag cannot widen the view, and a restricted key narrows it", async () => {
    const byTags = 'filter[access_tags_filter][condition][tags]=["red","green"]';
    expect(await site.ada.keys("data", byTags)).toEqual(["red"]);
    const narrow = await site.ada.withKey({ scopes: WRITE, access_tags: ["public", "red", "green", "shared"] });
    expect(await narrow.keys("data")).toEqual(["red"]);
    expect((await narrow.tryCreate("work", "private")).status).toBe(403);
  });

  test("a new node is private until its maker tags it, and that is logged", async () => {
    const { ada, sam, ben, logged } = site;
    expect((await ada.create("data/red", "draft")).access_tags).toEqual(["user:ada"]);
    await ada.edit("data/red/draft", { metadata: { kept: true }, access_tags: ["user:ada"] });
    expect(await sam.status("metadata/data/red/draft")).toBe(404);
    expect(await ada.edit("data/red/draft", { access_tags: ["red"] })).toEqual({ id: "draft" });
    expect([await sam.status("metadata/data/red/draft"), await ben.status("metadata/data/red/draft")]).toEqual([
      200, 404,
    ]);
    const changes = logged.filter((line) => line.includes("data/red/draft")).map((line) => JSON.parse(line.slice(6)));
    expect(changes).toMatchObject([{ by: "site:ada", from: { tags: ["user:ada"] }, to: { tags: ["red"] } }]);
  });

  test.each([
    [["green"], "not an owner"],
    [["nonesuch"], "not an owner"],
    [["Public"], "only admins"],
    [["user:ben"], "by hand"],
    [[], "without tags"],
    [["staff"], "leave you without"],
  ])("a user cannot give the tags %j", async (access_tags, reason) => {
    expect(await site.ada.tryCreate("work", "x", { access_tags })).toEqual({
      status: 403,
      text: expect.stringContaining(reason),
    });
  });

  test("only a tag's owner removes it, and an admin any", async () => {
    const { ada, boss } = site;
    await boss.create("work", "both", { access_tags: ["red", "green"] });
    expect((await ada.tryEdit("work/both", { access_tags: ["red"] })).status).toBe(403);
    expect((await boss.tryEdit("work/both", { access_tags: ["nonesuch"] })).status).toBe(403);
    expect((await boss.edit("work/both", { access_tags: ["PUBLIC"] })).access_tags).toEqual(["public"]);
    expect((await ada.tryEdit("work/both", { metadata: {} })).status).toBe(403);
  });

  test("deleting a container does not take another's node with it", async () => {
    const { ada, ben } = site;
    await site.boss.create("work", "box", { access_tags: ["shared"] });
    await ada.create("work/box", "mine");
    await ben.create("work/box", "his");
    expect(await ada.status("metadata/work/box?recursive=true", { method: "DELETE" })).toBe(403);
    await ben.json("metadata/work/box/his", { method: "DELETE" });
    expect(await ada.status("metadata/work/box?recursive=true", { method: "DELETE" })).toBe(200);
  });

  test("a client from before access_tags gets and sends an access_blob", async () => {
    const { ada } = site;
    const headers = { "user-agent": "python-tiled/0.2.18" };
    const blob = async () => (await ada.json("metadata/work/old", { headers })).data.attributes.access_blob;
    const patch = (access_blob) => ({
      method: "PATCH",
      headers,
      body: { "content-type": "application/json-patch+json", access_blob },
    });
    const body = { id: "old", structure_family: "container", access_blob: {} };
    expect((await ada.json("metadata/work", { method: "POST", headers, body })).access_blob).toEqual({ user: "ada" });
    await ada.json("metadata/work/old", patch([]));
    expect(await blob()).toEqual({ user: "ada" });
    await ada.edit("work/old", { access_blob: { tags: ["red"] } });
    await ada.json("metadata/work/old", patch([{ op: "add", path: "/tags/-", value: "staff" }]));
    expect(await blob()).toEqual({ tags: ["red", "staff"] });
    expect((await ada.tryEdit("work/old", { access_blob: { user: "ben" } })).status).toBe(403);
    expect((await ada.tryEdit("work/old", { access_blob: {}, access_tags: ["red"] })).status).toBe(422);
  });
});

test("the file is read again when it changes, and a bad one changes nothing", async () => {
  const { boss, sam, rewrite } = await serveUnder("tags", { rules: RULES, top, ...USERS });
  await boss.create("", "run", { access_tags: ["red"] });
  expect(await sam.keys("")).toEqual(["run"]);
  expect(await rewrite("tags: {red: [")).toMatch(/line 1.* stay as they were/);
  expect(await sam.keys("")).toEqual(["run"]);
  expect(await rewrite({ ...RULES, groups: {} })).toMatch(/^audit .*access-rules-reloaded/);
  expect(await sam.keys("")).toEqual([]);
});

test.each([
  ["", /empty/],
  ["roles: {}", /tags: This section is missing/],
  ["tags: {public: {}}", /built in/],
  ["tags: {a: {auto_tags: [{name: b}]}}", /tags.a.auto_tags: There is no tag "b"/],
  ["tags: {a: {auto_tags: [{name: b}]}, b: {auto_tags: [{name: a}]}}", /a → b → a/],
  ["tags: {a: {users: [{name: x}]}}", /either a role or scopes/],
  ["tags: {a: {users: [{name: x, role: y}]}}", /no role "y"/],
  ["tags: {a: {users: [{name: x, scopes: [read]}]}}", /tags.a.users.0.scopes.0/],
  ["tags: {a: {user: []}}", /tags.a: .*"user"/],
])("the server does not start with the definitions %j", async (rules, reason) => {
  await expect(serveUnder("tags", { rules: `${rules}\n` })).rejects.toThrow(reason);
});

test.each(["a database each", "one database"])("trees in %s show by the tags of their tops", async (layout) => {
  const shared = layout === "one database" && (await newDatabase());
  const tree = async (path, tag) => ({
    path,
    catalog: shared || (await newDatabase()),
    ...(shared && { mountNode: `/inner/${tag}`, createMountNode: true }),
    top: { accessTags: [tag], metadata: { tag } },
  });
  const trees = [await tree("a", "red"), await tree("b/c", "green"), await tree("d", "public")];
  const { ada, ben, boss } = await serveUnder("tags", { rules: RULES, trees, ...USERS });
  for (const path of ["a", "b/c", "d"]) await boss.create(path, "open", { access_tags: ["public"] });
  await boss.create("d", "closed", { access_tags: ["green"] });
  expect([(await ada.keys("")).sort(), (await ben.keys("")).sort(), await ben.keys("b")]).toEqual([
    ["a", "d"],
    ["b", "d"],
    ["c"],
  ]);
  expect((await ada.json("search/")).data.map(({ attributes }) => attributes.structure.count)).toEqual([1, 1]);
  for (const path of ["b", "b/c", "b/c/open"]) expect(await ada.status(`metadata/${path}`)).toBe(404);
  const { contents } = await ada.json("container/full/?format=json");
  expect(
    Object.entries(contents)
      .map(([key, inner]) => [key, Object.keys(inner.contents)])
      .sort(),
  ).toEqual([
    ["a", ["open"]],
    ["d", ["open"]],
  ]);
  expect(await (await ada.withKey({ scopes: READ, access_tags: ["red"] })).keys("")).toEqual(["a"]);
});

test("a root that is tagged for others is an empty container", async () => {
  const { ada, ben, boss } = await serveUnder("tags", { rules: RULES, top: { accessTags: ["green"] }, ...USERS });
  await boss.create("", "open", { access_tags: ["public"] });
  for (const plan of ["first", "second"]) await boss.edit("", { metadata: { plan } });
  expect(await ben.node("")).toMatchObject({ metadata: { plan: "second" }, structure: { count: 1 } });
  expect(await ada.node("")).toMatchObject({ access_tags: [], structure: { count: 0 } });
  for (const route of ["metadata/", "revisions/", "search-deep/", "container/full/?format=json"]) {
    expect(JSON.stringify(await ada.json(route))).not.toMatch(/plan|open/);
  }
  expect(await ada.status("metadata/open")).toBe(404);
});
