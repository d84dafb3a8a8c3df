import { and, eq, getTableColumns, inArray, lte, ne, or, sql } from "drizzle-orm";
import { prepared, type Session } from "./database.ts";
import { isBelow, type Node, nodeAt } from "./nodes.ts";
import type { Tables } from "./schema/tables.ts";

export type ClaimRow = Tables["claims"]["$inferSelect"];
export type OrphanedEdits = Tables["orphanedEdits"]["$inferSelect"];

/** Enough of a claim to tell whether its node is up to date. */
export type KnownClaim = Pick<ClaimRow, "nodeId" | "name" | "stamp"> & Pick<Node, "key">;

const byFolder = prepared(({ orm, tables: { claims, nodes } }) =>
  orm
    .select({ nodeId: claims.nodeId, name: claims.name, stamp: claims.stamp, key: nodes.key })
    .from(claims)
    .innerJoin(nodes, eq(nodes.id, claims.nodeId))
    .where(eq(claims.folder, sql.placeholder("folder")))
    .prepare(),
);

export function claimsIn(session: Session, folder: string): Promise<KnownClaim[]> {
  return byFolder(session).execute({ folder });
}

/** The container that indexing made of a folder, given by its path from the served directory. */
export async function nodeOfFolder(session: Session, path: string): Promise<Node | undefined> {
  if (path === "") return nodeAt(session, []);
  const { claims } = session.tables;
  const folder = path.slice(0, Math.max(0, path.lastIndexOf("/")));
  const [found] = await withNodes(session).where(and(eq(claims.folder, folder), eq(claims.origin, path)));
  return found?.node;
}

export async function claimOf({ orm, tables: { claims } }: Session, nodeId: number): Promise<ClaimRow | undefined> {
  return (await orm.select().from(claims).where(eq(claims.nodeId, nodeId)))[0];
}

export async function saveClaim({ orm, tables: { claims } }: Session, row: ClaimRow): Promise<void> {
  await orm.insert(claims).values(row).onConflictDoUpdate({ target: claims.nodeId, set: row });
}

function withNodes({ orm, tables: { claims, nodes } }: Session) {
  return orm
    .select({ claim: getTableColumns(claims), node: getTableColumns(nodes) })
    .from(nodes)
    .innerJoin(claims, eq(nodes.id, claims.nodeId));
}

/** The indexed nodes at or below `top` that differ from what was read from their files. */
export function editedClaimsFrom(session: Session, top: Node): Promise<{ claim: ClaimRow; node: Node }[]> {
  const { claims, nodes } = session.tables;
  const isEdited = or(
    ne(nodes.metadata, claims.readMetadata),
    ne(nodes.specs, claims.readSpecs),
    ne(nodes.accessTags, "[]"),
  );
  return withNodes(session).where(and(or(eq(nodes.id, top.id), isBelow(top)), isEdited));
}

export function claimsOfIdentity(session: Session, identity: string): Promise<{ claim: ClaimRow; node: Node }[]> {
  return withNodes(session).where(eq(session.tables.claims.identity, identity));
}

export async function keepOrphanedEdits(
  { orm, tables: { orphanedEdits } }: Session,
  row: OrphanedEdits,
): Promise<void> {
  await orm.insert(orphanedEdits).values(row).onConflictDoUpdate({ target: orphanedEdits.origin, set: row });
}

/** Removes and returns the edits that were made to any of these files, under these paths or others. */
export async function takeOrphanedEdits(
  session: Session,
  origins: string[],
  identities: string[],
): Promise<OrphanedEdits[]> {
  const { orphanedEdits } = session.tables;
  const among = (values: string[]) => sql`(${session.listOf(values, "text")})`;
  return session.orm
    .delete(orphanedEdits)
    .where(or(inArray(orphanedEdits.origin, among(origins)), inArray(orphanedEdits.identity, among(identities))))
    .returning();
}

export type QuietClaim = Pick<ClaimRow, "nodeId" | "timeQuiet">;

/** The claims that have waited out their quiet time, earliest first. */
export function quietClaims({ orm, tables: { claims } }: Session, now: number, limit: number): Promise<QuietClaim[]> {
  return orm
    .select({ nodeId: claims.nodeId, timeQuiet: claims.timeQuiet })
    .from(claims)
    .where(lte(claims.timeQuiet, now))
    .orderBy(claims.timeQuiet)
    .limit(limit);
}

export async function nextQuietTime(session: Session): Promise<number | undefined> {
  const [row] = await session.query<{ time: number | null }>(
    sql`select min(time_quiet) as time from claims where time_quiet is not null`,
  );
  return row?.time ?? undefined;
}

/** Changes those of the claims that nothing else has given a later time or settled, and returns their nodes' ids. */
export async function settleClaims(
  session: Session,
  seen: QuietClaim[],
  columns: Partial<ClaimRow>,
): Promise<number[]> {
  if (seen.length === 0) return [];
  const { claims } = session.tables;
  const ids = session.listOf(
    seen.map(({ nodeId }) => nodeId),
    "bigint",
  );
  const latest = Math.max(...seen.map(({ timeQuiet }) => timeQuiet ?? 0));
  const rows = await session.orm
    .update(claims)
    .set(columns)
    .where(and(inArray(claims.nodeId, sql`(${ids})`), lte(claims.timeQuiet, latest)))
    .returning({ nodeId: claims.nodeId });
  return rows.map(({ nodeId }) => nodeId);
}
