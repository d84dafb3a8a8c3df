// Prints the URI of a throwaway PostgreSQL, and keeps it until standard input ends.
import { text } from "node:stream/consumers";
import { startPostgres } from "../../scripts/lib/postgres.js";

const postgres = await startPostgres();
console.log(postgres.uri);
await text(process.stdin);
postgres.stop();
