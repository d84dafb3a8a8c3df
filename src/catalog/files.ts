import { and, eq, gt, isNotNull, isNull, type SQL, sql } from "drizzle-orm";
import { prepared, type Session } from "./database.ts";
import type { Tables } from "./schema/tables.ts";

export type FileRow = Tables["files"]["$inferSelect"];

const byFolder = prepared(({ orm, tables: { files } }) =>
  orm
    .select()
    .from(files)
    .where(eq(files.folder, sql.placeholder("folder")))
    .prepare(),
);

export function filesIn(session: Session, folder: string): Promise<FileRow[]> {
  return byFolder(session).execute({ folder });
}

export async function saveFiles(session: Session, rows: FileRow[]): Promise<void> {
  await forgetFiles(
    session,
    rows.map((row) => row.path),
  );
  await session.insertMany(session.tables.files, rows);
}

export async function forgetFiles(session: Session, paths: string[]): Promise<void> {
  if (paths.length > 0) await session.query(sql`delete from files where path in (${session.listOf(paths, "text")})`);
}

export async function forgetFolder(session: Session, folder: string): Promise<void> {
  await session.query(sql`delete from files where path > ${`${folder}/`} and path < ${`${folder}0`}`);
}

export async function foldersWithSkipped(session: Session): Promise<string[]> {
  const rows = await session.query<{ folder: string }>(sql`select distinct folder from files where node_id is null`);
  return rows.map(({ folder }) => folder);
}

/** A condition for the files of some nodes, and the skipped files of some folders. */
export function isAmong(session: Session, ofNodes: SQL, folders: string[]): SQL {
  return sql`(${ofNodes} or (files.node_id is null and files.folder in (${session.listOf(folders, "text")})))`;
}

export async function countFiles(session: Session, isShown?: SQL): Promise<{ seen: number; skipped: number }> {
  const [counts] = await session.query<{ seen: number; skipped: number }>(
    isShown
      ? sql`select count(*) as seen, count(*) - count(files.node_id) as skipped
      from files left join nodes on nodes.id = files.node_id where ${isShown}`
      : sql`select (select count(*) from files) as seen, (select count(*) from files where node_id is null) as skipped`,
  );
  return counts ?? { seen: 0, skipped: 0 };
}

/** The files whose paths come after `after`, in the order of their paths. */
export function pageOfFiles(
  session: Session,
  status: "served" | "skipped" | undefined,
  after: string,
  limit: number,
  isShown?: SQL,
) {
  const { files, nodes } = session.tables;
  const ofStatus = status && (status === "served" ? isNotNull(files.nodeId) : isNull(files.nodeId));
  return session.orm
    .select({ path: files.path, reason: files.reason, nodePath: nodes.path })
    .from(files)
    .leftJoin(nodes, eq(nodes.id, files.nodeId))
    .where(and(gt(files.path, after), ofStatus, isShown))
    .orderBy(files.path)
    .limit(limit);
}

export function filesOfNodes(session: Session, nodeIds: readonly number[]): Promise<FileRow[]> {
  const { files } = session.tables;
  return session.orm
    .select()
    .from(files)
    .where(sql`node_id in (${session.listOf(nodeIds, "bigint")})`);
}
