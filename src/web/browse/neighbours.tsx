import { type AnyNode, Key, type Query } from "../../client/index.ts";
import { valueAt } from "../data/metadata.ts";
import { Icon } from "../parts/icons.tsx";
import { address, nodeHref } from "../state/address.ts";
import { indexChanges } from "../state/heartbeat.ts";
import { client } from "../state/session.ts";
import { useStore } from "../state/store.ts";
import { useLoaded } from "../state/use-loaded.ts";

/** Links to the runs before and after in the same folder, which keep the view's settings. */
export function Neighbours({ node }: { node: AnyNode }) {
  const { search } = useStore(address);
  const number = valueAt(node.metadata, "run.number");
  const folder = node.path.slice(0, -1);
  const { value: [previous, next] = [] } = useLoaded(
    async (signal) => {
      if (typeof number !== "number" || node.path.length === 0) return [];
      const parent = (await client.get(folder, { signal })).as("container");
      const nearest = (query: Query, order: string) => parent.search(query).sort(order).keys({ signal }).first();
      return Promise.all([
        nearest(Key("run.number").lt(number), "-run.number"),
        nearest(Key("run.number").gt(number), "run.number"),
      ]);
    },
    [],
    useStore(indexChanges),
  );
  if (previous === undefined && next === undefined) return null;
  const link = (key: string | undefined, label: string, icon: "left" | "right") =>
    key === undefined ? (
      <button type="button" aria-label={label} disabled>
        <Icon name={icon} />
      </button>
    ) : (
      <a class="button" aria-label={label} title={key} href={nodeHref([...folder, key]) + search}>
        <Icon name={icon} />
      </a>
    );
  return (
    <>
      {link(previous, "Previous run", "left")}
      {link(next, "Next run", "right")}
    </>
  );
}
