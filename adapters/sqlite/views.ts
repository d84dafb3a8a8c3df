import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { join } from "node:path";
import { unreadable } from "beamtile/plugin";
import { type Connection, connect, inScratchFolder, quoted } from "./connection.ts";

const MAX_VIEW_SECONDS = 10;
const MAX_VIEW_BYTES = 1024 ** 3;
export const RESULT_TABLE = "result";
const PAGE_BYTES = 4096;

// The watchdog is a thread of the child's own, so that the child ends even if the server is killed first.
const SCRIPT = `
  const { driver, source, target, sql, milliseconds } = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
  const watchdog = "setTimeout(() => process.kill(process.pid, 'SIGKILL'), " + milliseconds + ")";
  new (require("node:worker_threads").Worker)(watchdog, { eval: true }).on("online", () => {
    try {
      const Database = require(driver);
      const [from, to] = [new Database(source, { readonly: true }), new Database(target)];
      from.pragma("trusted_schema = OFF");
      const rows = from.prepare(sql.select).raw().safeIntegers();
      const insert = to.exec(sql.create).prepare(sql.insert);
      to.transaction(() => { for (const row of rows.iterate()) insert.run(row); })();
      process.exit(0);
    } catch (error) {
      process.stdout.write(error.code === "SQLITE_FULL" ? sql.tooLarge : error.message);
      process.exit(1);
    }
  });
`;

/**
 * Copies the rows of a view into a table of a private database. A view may never end, and nothing can interrupt a
 * thread that is inside SQLite, so it is run in a process that can be killed.
 */
export function evaluateView(source: string, name: string, columns: string[], seconds = MAX_VIEW_SECONDS): Connection {
  const names = columns.map(quoted).join();
  const sql = {
    select: `SELECT ${names} FROM ${quoted(name)}`,
    create: `PRAGMA page_size = ${PAGE_BYTES}; PRAGMA max_page_count = ${MAX_VIEW_BYTES / PAGE_BYTES};
      PRAGMA synchronous = OFF; CREATE TABLE ${RESULT_TABLE} (${columns.map((_, at) => `c${at}`).join()})`,
    insert: `INSERT INTO ${RESULT_TABLE} VALUES (${columns.map(() => "?").join()})`,
    tooLarge: `its rows pass the limit of ${MAX_VIEW_BYTES / 1024 ** 3} GiB`,
  };
  return inScratchFolder((folder) => {
    const target = join(folder, "view.db");
    const driver = createRequire(import.meta.url).resolve("better-sqlite3");
    const input = JSON.stringify({ driver, source, target, sql, milliseconds: 1000 * seconds });
    const { status, signal, stdout, error } = spawnSync(process.execPath, ["-e", SCRIPT], { input, encoding: "utf8" });
    if (error) throw error;
    if (status === 0) return connect(target);
    const reason = signal ? `it did not finish within the limit of ${seconds} s` : stdout;
    throw unreadable(`The view "${name}" cannot be read: ${reason}.`);
  });
}
