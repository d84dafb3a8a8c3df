import { randomUUID } from "node:crypto";
import { and, eq, inArray } from "drizzle-orm";
import type { Session } from "../catalog/database.ts";
import type { Tables } from "../catalog/schema/tables.ts";
import type { Login } from "../plugin/index.ts";
import type { LoginTransaction } from "./database.ts";
import type { Role } from "./scopes.ts";

type IdentityRow = Tables["identities"]["$inferSelect"];

export type StoredPrincipal = Tables["principals"]["$inferSelect"] & { identities: IdentityRow[] };

export async function findPrincipal(session: Session, uuid: string): Promise<StoredPrincipal | undefined> {
  const { principals } = session.tables;
  const rows = await session.orm.select().from(principals).where(eq(principals.uuid, uuid));
  return (await withIdentities(session, rows))[0];
}

export async function listPrincipals(session: Session, offset: number, limit: number): Promise<StoredPrincipal[]> {
  const { principals } = session.tables;
  const rows = await session.orm.select().from(principals).orderBy(principals.id).limit(limit).offset(offset);
  return withIdentities(session, rows);
}

async function withIdentities({ orm, tables }: Session, principals: Tables["principals"]["$inferSelect"][]) {
  const uuids = principals.map(({ uuid }) => uuid);
  const identities = await orm.select().from(tables.identities).where(inArray(tables.identities.principal, uuids));
  return principals.map((row) => ({
    ...row,
    identities: identities.filter(({ principal }) => principal === row.uuid),
  }));
}

export async function createPrincipal({ orm, tables }: Session, type: "user" | "service", role: Role): Promise<string> {
  const uuid = randomUUID();
  await orm.insert(tables.principals).values({ uuid, type, role });
  return uuid;
}

/** Its identities, sessions and keys go with it. */
export async function deletePrincipal({ orm, tables, changesRights }: LoginTransaction, uuid: string): Promise<void> {
  await orm.delete(tables.principals).where(eq(tables.principals.uuid, uuid));
  changesRights();
}

const named = ({ identities }: Tables, provider: string, id: string) =>
  and(eq(identities.provider, provider), eq(identities.id, id));

export async function findIdentity(
  { orm, tables }: Session,
  provider: string,
  id: string,
): Promise<IdentityRow | undefined> {
  return (
    await orm
      .select()
      .from(tables.identities)
      .where(named(tables, provider, id))
  )[0];
}

/** A name that is new gets a principal of its own. */
export async function ensureIdentity(session: Session, provider: string, login: Login): Promise<IdentityRow> {
  const known = await findIdentity(session, provider, login.id);
  if (known) return known;
  const { orm, tables } = session;
  const principal = await createPrincipal(session, "user", "user");
  const [made] = await orm
    .insert(tables.identities)
    .values({ provider, id: login.id, principal, groups: groupsOf(login), isGone: false })
    .onConflictDoNothing()
    .returning();
  if (made) return made;
  // Another first login of theirs won.
  await orm.delete(tables.principals).where(eq(tables.principals.uuid, principal));
  return ensureIdentity(session, provider, login);
}

/** Gives the principal's UUID. */
export async function recordLogin(transaction: LoginTransaction, provider: string, login: Login): Promise<string> {
  const { orm, tables } = transaction;
  const identity = await ensureIdentity(transaction, provider, login);
  await recordStanding(transaction, identity, login);
  await orm
    .update(tables.identities)
    .set({ latestLogin: Date.now() })
    .where(named(tables, provider, login.id));
  return identity.principal;
}

/** Whether what the provider now says of someone, if anything, is news. */
export function changesStanding({ isGone, groups }: IdentityRow, login: Login | undefined): boolean {
  return login ? isGone || groups !== groupsOf(login) : !isGone;
}

export async function recordStanding(
  { orm, tables, changesRights }: LoginTransaction,
  identity: IdentityRow,
  login: Login | undefined,
): Promise<void> {
  if (!changesStanding(identity, login)) return;
  await orm
    .update(tables.identities)
    .set({ isGone: !login, groups: groupsOf(login) })
    .where(named(tables, identity.provider, identity.id));
  changesRights();
}

function groupsOf(login: Login | undefined): string {
  return JSON.stringify([...new Set(login?.groups)].sort());
}
