import { setImmediate } from "node:timers/promises";
import { type SQL, sql } from "drizzle-orm";
import { type Condition, conditionsOf } from "../model/conditions.ts";
import type { Filter } from "../model/search.ts";
import { boundsOfType, decodeValue, encodeValue, successor, unescapeText } from "../model/term-values.ts";
import { isSingleValued } from "../model/terms.ts";
import type { Session } from "./database.ts";
import { isBelow, type Node } from "./nodes.ts";
import { countVisible, type Sight, type Visible, visibleBelow } from "./sight.ts";

// Enough to tell a narrow condition from a wide one.
const PROBE_ROWS = 1000;
const SCAN_ROWS = 2000;
const USUAL_PAGE = 100;

interface Compiled {
  /** Whether the node `candidate.node_id` meets the condition. */
  test: SQL;
  /** The same nodes straight from the index, each once, where that can be had. */
  source?: SQL | undefined;
}

/** The nodes that a filter finds, as pieces of SQL. */
export interface Matches {
  /** Whether a row of `terms` or `nodes` belongs to the searched part of the tree. */
  scope: SQL;
  /** Whether `candidate.node_id` meets every condition. */
  test: SQL;
  /** `from ... where ...`, with one row `candidate.node_id` for each match. */
  rows: SQL;
  isEverything: boolean;
  /** How many there are, where that is known without asking. */
  count: number | undefined;
}

export async function findMatches(session: Session, container: Node, filter: Filter, sight?: Sight): Promise<Matches> {
  const visible = sight && (await visibleBelow(session, container, filter.depth, sight));
  const scope = visible?.scope ?? scopeOf(container, filter.depth);
  const conditions = await conditionsOf(filter.queries);
  const compiled = await compileEach(session, scope, conditions);
  let driver = await narrowest(session, compiled);
  let children = filter.depth === 1 ? container.childCount : undefined;
  if (visible) {
    if (children !== undefined) [children] = await countVisible(session, [container], sight);
    const shown = { test: visible.test, source: sql`select distinct node_id from (${anyOf(visible)}) as shown` };
    const isBest = driver?.source
      ? await isNarrower(session, visible, children, driver.source)
      : conditions.length > 0 || children === undefined || isSparse(children, container);
    if (isBest) driver = shown;
    compiled.push(shown);
  }
  const source = driver?.source ?? sql`select id as node_id from nodes where ${scope}`;
  const rest = compiled.filter((each) => each !== driver);
  return {
    scope,
    test: joinTests(compiled, "all"),
    rows: sql`from (${source}) as candidate where ${joinTests(rest, "all")}`,
    isEverything: compiled.length === 0,
    count: conditions.length === 0 ? children : undefined,
  };
}

export async function countMatches(session: Session, matches: Matches): Promise<number> {
  return matches.count ?? countRows(session, matches.rows);
}

/** Whether it is less work to sort this many of a container's children than to go through all until a page is full. */
export function isSparse(count: number, container: Node): boolean {
  return count * count < USUAL_PAGE * container.childCount;
}

const anyOf = ({ sources }: Visible) => sql.join(sources, sql` union all `);

/** Whether fewer nodes show than a condition's `source` has. */
async function isNarrower(session: Session, visible: Visible, count: number | undefined, source: SQL) {
  const sizeOf = (rows: SQL, most: number) => countRows(session, sql`from (${rows} limit ${most}) as probe`);
  if (count !== undefined) return (await sizeOf(source, count + 1)) > count;
  const most = await sizeOf(source, 10 * PROBE_ROWS);
  return (await sizeOf(anyOf(visible), most)) < most;
}

export async function countRows(session: Session, rows: SQL): Promise<number> {
  const [row] = await session.query<{ count: number }>(sql`select count(*) as count ${rows}`);
  return row?.count ?? 0;
}

function scopeOf(container: Node, depth: number): SQL {
  if (depth === 1) return sql`parent_id = ${container.id}`;
  const deepest = container.depth + Math.min(depth, 2 ** 20);
  return sql`parent_id in (
    select id from nodes where id = ${container.id} and depth < ${deepest}
    union all select id from nodes where child_count > 0 and ${isBelow(container)} and depth < ${deepest})`;
}

/** The planners cannot see how many nodes share a value under one parent, so ask the index. */
async function narrowest(session: Session, compiled: Compiled[]): Promise<Compiled | undefined> {
  const candidates = compiled.filter(({ source }) => source);
  if (candidates.length < 2) return candidates[0];
  const sizes = await Promise.all(
    candidates.map(({ source }) =>
      countRows(session, sql`from (${source} limit ${sql.raw(`${PROBE_ROWS}`)}) as probe`),
    ),
  );
  return candidates[sizes.indexOf(Math.min(...sizes))];
}

function joinTests(compiled: Compiled[], kind: "all" | "any"): SQL {
  if (compiled.length === 0) return kind === "all" ? sql`true` : sql`false`;
  return sql`(${sql.join(
    compiled.map(({ test }) => test),
    kind === "all" ? sql` and ` : sql` or `,
  )})`;
}

function compileEach(session: Session, scope: SQL, conditions: Condition[]): Promise<Compiled[]> {
  return Promise.all(conditions.map((condition) => compile(session, scope, condition)));
}

async function compile(session: Session, scope: SQL, condition: Condition): Promise<Compiled> {
  const onTerms = (field: string, where: SQL, unique: boolean): Compiled => ({
    test: sql`exists (select 1 from terms where node_id = candidate.node_id and field = ${field} and ${where})`,
    source: sql`select ${sql.raw(unique ? "" : "distinct")} node_id from terms where ${scope} and field = ${field} and ${where}`,
  });
  switch (condition.kind) {
    case "values": {
      const { field, values } = condition;
      if (values.length === 1) return onTerms(field, sql`value = ${values[0]}`, true);
      return onTerms(field, sql`value in (${session.listOf(values, "text")})`, isSingleValued(field));
    }
    case "range": {
      const { field, low, high } = condition;
      return onTerms(field, sql`value >= ${low} and value < ${high}`, isSingleValued(field));
    }
    case "text": {
      const ids = session.listOf(await scanText(session, scope, condition), "bigint");
      return { test: sql`candidate.node_id in (${ids})`, source: sql`select value as node_id from (${ids}) as found` };
    }
    case "not":
      return { test: sql`not (${(await compile(session, scope, condition.condition)).test})` };
    case "all":
      return { test: joinTests(await compileEach(session, scope, condition.conditions), "all") };
    case "any": {
      const compiled = await compileEach(session, scope, condition.conditions);
      const sources = compiled.flatMap(({ source }) => source ?? []);
      const indexed = sources.length > 0 && sources.length === compiled.length;
      const source = sql`select node_id from (${sql.join(sources, sql` union `)}) as either`;
      return { test: joinTests(compiled, "any"), source: indexed ? source : undefined };
    }
  }
}

/** Patterns are matched here, a batch of distinct values at a time, since the databases' own dialects differ and can run for ever. */
async function scanText(session: Session, scope: SQL, { field, test }: Extract<Condition, { kind: "text" }>) {
  const { low, high } = boundsOfType(encodeValue(""));
  const ids: number[] = [];
  for (let from = low; ; await setImmediate()) {
    const texts = await session.query<{ value: string; long_text: string | null }>(sql`
      select value, min(long_text) as long_text from terms
      where ${scope} and field = ${field} and value >= ${from} and value < ${high}
      group by value order by value limit ${sql.raw(`${SCAN_ROWS}`)}`);
    const matching = texts.flatMap(({ value, long_text }) =>
      test(long_text === null ? (decodeValue(value) as string) : unescapeText(long_text)) ? value : [],
    );
    const rows = await session.query<{ node_id: number }>(sql`
      select node_id from terms where ${scope} and field = ${field} and value in (${session.listOf(matching, "text")})`);
    for (const row of rows) ids.push(row.node_id);
    const last = texts[SCAN_ROWS - 1];
    if (!last) return ids;
    from = successor(last.value);
  }
}
