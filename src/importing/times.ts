import { sql } from "drizzle-orm";
import type { Session } from "../catalog/database.ts";
import type { Node } from "../catalog/nodes.ts";

/** An imported node has the times that it had in Tiled. That of its creation also tells a later run that it is here. */
export async function keepTimes(session: Session, { id }: Node, times: Pick<Node, "timeCreated" | "timeUpdated">) {
  await session.query(
    sql`update nodes set time_created = ${times.timeCreated}, time_updated = ${times.timeUpdated} where id = ${id}`,
  );
}
