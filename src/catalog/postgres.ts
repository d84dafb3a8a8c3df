import { setTimeout } from "node:timers/promises";
import { type SQL, sql } from "drizzle-orm";
import { PgDialect } from "drizzle-orm/pg-core";
import { drizzle } from "drizzle-orm/postgres-js";
import postgres from "postgres";
import { systemCodeOf } from "../model/errors.ts";
import { type Database, listParameter, type Orm, type Session } from "./database.ts";
import { openElection } from "./postgres-election.ts";
import { insertAll } from "./postgres-inserts.ts";
import { postgresKit } from "./schema/postgres.ts";
import { defineTables } from "./schema/tables.ts";

const tables = defineTables(postgresKit);
const dialect = new PgDialect();
const DEADLOCK = "40P01";
const DEADLOCK_ATTEMPTS = 5;
const CHANNEL = "beamtile";

const OPTIONS = {
  connect_timeout: 10,
  // The driver's own wait grows to 20 s, for which requests would go on failing after PostgreSQL is back.
  backoff: (attempt: number) => Math.min(1, 0.05 * 2 ** attempt),
  onnotice() {},
  connection: {
    application_name: "beamtile",
    statement_timeout: 120_000,
    idle_in_transaction_session_timeout: 120_000,
    // Compiling a search takes longer than running it.
    jit: "off",
  },
};

export function openPostgres(uri: string): Database {
  const pool = postgres(uri, { ...OPTIONS, types: { int8: { to: 20, from: [20], parse: Number, serialize: String } } });
  const reader = sessionOn(pool, pool);
  const election = openElection(uri, OPTIONS, reader);
  return {
    reader,
    election,
    peers: {
      tell: async (message) => void (await pool.notify(CHANNEL, message)),
      listen: async (onMessage, onConnected) => void (await pool.listen(CHANNEL, onMessage, onConnected)),
    },
    async transaction<Result>(work: (session: Session) => Promise<Result>) {
      for (let attempt = 1; ; attempt++) {
        try {
          const { result } = await pool.begin(async (client) => ({ result: await work(sessionOn(client, pool)) }));
          return result;
        } catch (error) {
          const code = systemCodeOf(error) ?? systemCodeOf((error as Error).cause);
          if (code !== DEADLOCK || attempt === DEADLOCK_ATTEMPTS) throw error;
          await setTimeout(attempt * 20 * Math.random());
        }
      }
    },
    close: async () => void (await Promise.all([election.close(), pool.end({ timeout: 5 })])),
  };
}

function sessionOn(client: postgres.Sql | postgres.TransactionSql, pool: postgres.Sql): Session {
  // drizzle sets its parsers in `options`, which only the pool has.
  const orm = drizzle(Object.assign(client, { options: pool.options }) as postgres.Sql) as unknown as Orm;
  const run = (statement: SQL) => {
    const { sql: text, params } = dialect.sqlToQuery(statement);
    return client.unsafe(text, params as string[], { prepare: params.length > 0 });
  };
  const query = async <Row>(statement: SQL) => [...(await run(statement))] as Row[];
  const listOf: Session["listOf"] = (values, type) =>
    sql`select value::${sql.raw(type)} from json_array_elements_text(${listParameter(values)}::text::json)`;
  return {
    dialect: "postgresql",
    orm,
    tables,
    query,
    listOf,
    change: async (statement) => (await run(statement)).count,
    insertMany: async (table, rows) => void (await insertAll(query, table, rows)),
    async insertNodes(rows) {
      const ending = sql`on conflict do nothing returning id, path`;
      const inserted = await insertAll<{ id: number; path: string }>(query, tables.nodes, rows, ending);
      let next = 0;
      return rows.map(({ path }) => (inserted[next]?.path === path ? inserted[next++]?.id : undefined));
    },
    async lockNodes(ids) {
      await query(sql`select 1 from nodes where id in (${listOf(ids, "bigint")}) order by id for no key update`);
    },
  };
}
