// For files kept in folders like cycle_24_1: metadata, a query, a facet, a validator, a route and a command.
import { definePlugin } from "beamtile/plugin";

const CYCLE = /^\d\d_\d$/;

/** What a container holds at any depth from one cycle, as far as the handle's rights let it see. */
async function inventory(server, path, cycle) {
  const container = (await server.get(path)).as("container");
  const found = container.deep().search({ type: "eq", key: "cycle", value: cycle });
  return (await found.keys().toArray()).sort();
}

export default definePlugin({
  name: "cycles",
  extraMetadata({ path }) {
    const cycle = /[\\/]cycle_(\d\d_\d)[\\/]/.exec(path)?.[1];
    return cycle ? { cycle } : undefined;
  },
  queries: {
    // ?filter[year][condition][value]=2024
    year: {
      fields: { value: "text" },
      translate({ value }) {
        if (!/^20\d\d$/.test(value)) throw new Error("A year is like 2024.");
        return [{ type: "regex", key: "cycle", pattern: `^${value.slice(2)}_`, case_sensitive: true }];
      },
    },
  },
  facets: {
    // /distinct/...?facet=year
    year: { key: "cycle", group: (cycle) => (CYCLE.test(cycle) ? 2000 + Number(cycle.slice(0, 2)) : undefined) },
  },
  validators: {
    InCycle({ metadata }) {
      const cycle = String(metadata.cycle).replace("/", "_");
      if (!CYCLE.test(cycle)) throw new Error("It needs a cycle like 24_1.");
      return { ...metadata, cycle };
    },
  },
  routes: [
    {
      path: "/cycles/:cycle/*",
      scopes: ["read:metadata"],
      summary: "Links to all that a container holds from one cycle.",
      async handle({ params, keys, server }) {
        const paths = await inventory(server, keys, params.cycle);
        const encoded = (path) => [...keys, ...path.split("/")].map(encodeURIComponent).join("/");
        return paths.map((path) => ({ path, link: server.url(`/api/v1/metadata/${encoded(path)}`) }));
      },
    },
  ],
  commands: {
    inventory: {
      description: "List all that is from one cycle.",
      arguments: "<cycle>",
      options: { "--below <path>": "look only in this container" },
      async run({ args: [cycle], options, start }) {
        for (const path of await inventory(await start(), options.below ?? "", cycle)) console.log(path);
      },
    },
  },
});
