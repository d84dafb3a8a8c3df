/** In seconds. The URI's own settings of these names come first. */
const DEADLINES = {
  connect_timeout: 10,
  // PostgreSQL's statement_timeout cannot end the wait for a server or a network that has gone silent.
  query_timeout: 150,
  queue_timeout: 150,
};

/** What the driver is given for a URI, where its defaults differ from libpq's or do not suit a server. */
export function postgresOptionsOf(uri: string, env = process.env) {
  const named = new URLSearchParams(uri.split("?")[1]);
  const isTlsChosen = [...named.keys()].some((name) => name.startsWith("ssl")) || env.PGSSLMODE || env.PGSSL;
  return {
    ...Object.fromEntries(Object.entries(DEADLINES).filter(([name]) => !named.has(name))),
    ...(!isTlsChosen && { ssl: "prefer" as const }),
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
}
