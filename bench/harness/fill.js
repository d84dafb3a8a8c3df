// Adds a container below /runs for each line [key, metadata, tags] of standard input: fill.js CATALOG
import { createInterface } from "node:readline";
import { sql } from "drizzle-orm";
import { Catalog } from "../../dist/src/catalog/catalog.js";
import { createNodes } from "../../dist/src/catalog/mutations.js";
import { nearestNode } from "../../dist/src/catalog/nodes.js";

const BATCH = 5000;
const catalog = await Catalog.open(process.argv[2]);
const waiting = [];
const commit = () =>
  catalog.transaction(async (session) => createNodes(session, await nearestNode(session, ["runs"]), waiting.splice(0)));

for await (const line of createInterface({ input: process.stdin })) {
  const [key, metadata, accessTags] = JSON.parse(line);
  if (waiting.push({ key, metadata, specs: [], accessTags }) === BATCH) await commit();
}
if (waiting.length > 0) await commit();
// As autovacuum does in time.
if (catalog.reader.dialect === "postgresql") await catalog.reader.query(sql`vacuum analyze`);
await catalog.close();
