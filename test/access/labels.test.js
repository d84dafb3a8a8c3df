import fc from "fast-check";
import { expect, test } from "vitest";
import { DATABASES } from "../support/databases.js";
import { serveUnder } from "./support.js";

const rules = {
  embargo: "1 year",
  folders: ["**/rb{proposal}"],
  proposals: { 1: { users: ["ada"] } },
  tags: { hers: { users: [{ name: "ada", scopes: ["read:metadata"] }] }, others: {} },
};

const annotations = fc.record({
  access_tags: fc.constantFrom([], [], [], [], ["hers"], ["others"], ["proposal:2"]),
  metadata: fc.oneof(
    fc.constant({}),
    fc.record({
      run: fc.record({
        proposal: fc.constantFrom("1", "2", null),
        end_time: fc.constantFrom("2000-01-01", "2090-01-01", null),
      }),
    }),
  ),
});
const step = fc.record({
  action: fc.constantFrom("create", "create", "create", "edit", "edit", "delete"),
  pick: fc.nat(),
  key: fc.constantFrom("a", "b", "c", "rb1", "rb2"),
  annotations,
});

/** The documented rules, applied from the top down with no index: the paths below `path` that `held` tags show. */
function visibleBelow(nodes, path, held, above) {
  return [...nodes].flatMap(
    ([
      child,
      {
        access_tags,
        metadata: { run },
      },
    ]) => {
      const key = child.startsWith(`${path}/`) && child.slice(path.length + 1);
      if (!key || key.includes("/")) return [];
      const proposal = above.proposal ?? /^rb(.+)/.exec(key)?.[1] ?? run?.proposal;
      const inherited = above.proposal ? above.tags : proposal ? [`proposal:${proposal}`] : [];
      const tags = access_tags.length > 0 ? access_tags : inherited;
      const end = tags.includes(`proposal:${proposal}`)
        ? [run?.end_time, above.end].filter(Boolean).sort().at(-1)
        : undefined;
      const inside = visibleBelow(nodes, child, held, { proposal, tags, end });
      const isFolder = access_tags.length === 0 && !run;
      const shows = tags.some((tag) => held.includes(tag)) || end === "2000-01-01" || (isFolder && inside.length > 0);
      return shows ? [child, ...inside] : [];
    },
  );
}

test.each(DATABASES)(
  "on %s, what shows stays true to the rules through changes, several at a time",
  async (database) => {
    const { boss, ada, nobody } = await serveUnder("proposals", { database, rules, users: ["ada"] });
    await boss.create("", "top");
    const nodes = new Map();
    let everSeen = 0;
    for (const steps of fc.sample(fc.array(step, { minLength: 4, maxLength: 4 }), { numRuns: 40, seed: 7 })) {
      const paths = ["top", ...nodes.keys()].sort();
      const touched = new Set();
      await Promise.all(
        steps.map(async ({ action, pick, key, annotations }) => {
          const path = paths[pick % paths.length];
          // One step for each node, so that the order within a round does not matter.
          if (touched.has(path) || touched.has(`${path}/${key}`)) return;
          touched.add(path).add(`${path}/${key}`);
          const remove = () => boss.answer(`metadata/${path}`, { method: "DELETE" });
          const edit = async () => {
            // Tags that are sent as they are shown change nothing, so set others first.
            await boss.edit(path, { access_tags: ["public"] });
            return boss.tryEdit(path, annotations);
          };
          const isNew = action === "create" || path === "top";
          const { status } = await (isNew
            ? boss.tryCreate(path, key, annotations)
            : action === "edit"
              ? edit()
              : remove());
          expect([200, 409]).toContain(status);
          if (status === 409) return;
          if (isNew || action === "edit") nodes.set(isNew ? `${path}/${key}` : path, annotations);
          else nodes.delete(path);
        }),
      );

      for (const [user, held] of [
        [ada, ["proposal:1", "hers"]],
        [nobody, []],
      ]) {
        const inside = visibleBelow(nodes, "top", held, {});
        expect(await user.paths()).toEqual(inside.length > 0 ? ["top", ...inside].sort() : []);
        everSeen += inside.length;
      }
    }
    expect(everSeen).toBeGreaterThan(40);
  },
);
