import { sql } from "drizzle-orm";
import { completeFacet, type Facet, type Filter } from "../model/search.ts";
import { decodeValue } from "../model/term-values.ts";
import { valuesOf } from "../model/terms.ts";
import type { Session } from "./database.ts";
import { countMatches, findMatches } from "./matches.ts";
import { type Node, nodesById, searchableOf } from "./nodes.ts";
import type { Sight } from "./sight.ts";

/** The distinct values of each single-valued field, among the nodes that a filter finds. */
export async function facetsOf(
  session: Session,
  container: Node,
  filter: Filter,
  fields: string[],
  sight?: Sight,
): Promise<Facet[]> {
  const matches = await findMatches(session, container, filter, sight);
  const total = await countMatches(session, matches);
  const among = matches.isBroad
    ? sql`${matches.scope} and ${matches.test}`
    : sql`node_id in (select candidate.node_id ${matches.rows})`;
  const facets: Facet[] = [];
  for (const field of fields) {
    const rows = await session.query<{ value: string; count: number; example: number }>(sql`
      select value, count(*) as count, min(node_id) as example from terms as candidate
      where ${among} and field = ${field} group by value order by value`);
    // Of lists, objects and long strings the index has only a hash, so their values come from a node that has them.
    const hashed = rows.filter(({ value }) => decodeValue(value) === undefined).map(({ example }) => example);
    const examples = await nodesById(session, hashed);
    const values = new Map(examples.map((node) => [node.id, valuesOf(searchableOf(node)).get(field)]));
    const facet = rows.map(({ value, count, example }) => ({
      value: decodeValue(value) ?? values.get(example) ?? null,
      count,
    }));
    facets.push(completeFacet(facet, total));
  }
  return facets;
}
