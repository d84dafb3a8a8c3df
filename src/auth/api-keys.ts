import { hash, randomBytes } from "node:crypto";
import { and, eq, inArray, isNull, lt, or } from "drizzle-orm";
import type { Session } from "../catalog/database.ts";
import type { Tables } from "../catalog/schema/tables.ts";
import { BeamtileError, badRequest } from "../model/errors.ts";
import type { LoginTransaction } from "./database.ts";
import { OWN_KEY_SCOPES, scopesOfRoles } from "./roles.ts";
import type { Caller, Principal } from "./scopes.ts";

const MAX_KEYS = 100;
/** The first four are shown as its name, which leaves 32 secret. */
const KEY_BYTES = 36;

/** Stands for whatever the owner may do when the key is used. */
export const INHERIT = "inherit";

export type KeyRow = Tables["apiKeys"]["$inferSelect"];

export interface KeyTerms {
  scopes: readonly string[];
  accessTags: readonly string[] | null;
  timeExpires: number | null;
  note: string | null;
}

const forbidden = (message: string) => new BeamtileError("forbidden", message);

/** The terms of a key that may do no more, and last no longer, than its owner and the credential that makes it. */
export function limitTerms(asked: KeyTerms, owner: Principal, maker: Caller, makerExpires: number | null): KeyTerms {
  const owned: string[] = scopesOfRoles(owner.roles);
  const named = asked.scopes.filter((scope) => scope !== INHERIT);
  const requireAmong = (allowed: string[], whose: string) => {
    if (named.every((scope) => allowed.includes(scope))) return;
    throw forbidden(
      `Requested scopes [${named.join(", ")}] must be a subset of ${whose} scopes [${allowed.join(", ")}].`,
    );
  };
  requireAmong(owned, "the principal's");
  const held: string[] = [...maker.scopes, ...(maker.scopes.has("admin:apikeys") ? OWN_KEY_SCOPES : [])];
  requireAmong(held, "this credential's");

  if (asked.accessTags && asked.scopes.some((scope) => scope === INHERIT || scope === "admin:apikeys")) {
    throw forbidden(`A key with access tags must name its scopes, and can have neither ${INHERIT} nor admin:apikeys.`);
  }
  const { accessTags: makersTags } = maker;
  if (makersTags && asked.accessTags?.some((tag) => !makersTags.has(tag))) {
    throw forbidden(`This key can only make keys for its own access tags: ${[...makersTags].join(", ")}.`);
  }
  const passable = owned.filter((scope) => held.includes(scope));
  const isNarrowed = asked.scopes.includes(INHERIT) && (makersTags !== undefined || passable.length < owned.length);
  const ends = [asked.timeExpires, makerExpires].filter((time) => time !== null);
  return {
    scopes: isNarrowed ? passable : [...new Set(asked.scopes)],
    accessTags: asked.accessTags ?? (makersTags ? [...makersTags] : null),
    timeExpires: ends.length > 0 ? Math.min(...ends) : null,
    note: asked.note,
  };
}

export async function createKey(session: Session, principal: string, terms: KeyTerms) {
  const { apiKeys } = session.tables;
  await session.orm.delete(apiKeys).where(and(eq(apiKeys.principal, principal), lt(apiKeys.timeExpires, Date.now())));
  if ((await keysOf(session, [principal])).length >= MAX_KEYS) {
    throw badRequest(`A principal can have ${MAX_KEYS} API keys at most. Revoke some first.`);
  }
  const bytes = randomBytes(KEY_BYTES);
  const secret = bytes.toString("hex");
  const key = {
    ...terms,
    principal,
    hash: hash("sha256", bytes),
    firstEight: secret.slice(0, 8),
    scopes: JSON.stringify(terms.scopes),
    accessTags: terms.accessTags && JSON.stringify(terms.accessTags),
    timeUsed: null,
  };
  await session.orm.insert(apiKeys).values(key);
  return { key, secret };
}

export async function findKey({ orm, tables: { apiKeys } }: Session, hash: string): Promise<KeyRow | undefined> {
  return (await orm.select().from(apiKeys).where(eq(apiKeys.hash, hash)))[0];
}

/** Those that have not expired. */
export async function keysOf({ orm, tables: { apiKeys } }: Session, principals: string[]): Promise<KeyRow[]> {
  const keys = await orm.select().from(apiKeys).where(inArray(apiKeys.principal, principals)).orderBy(apiKeys.id);
  return keys.filter(({ timeExpires }) => timeExpires === null || timeExpires > Date.now());
}

export async function deleteKey({ orm, tables, changesRights }: LoginTransaction, hash: string): Promise<void> {
  await orm.delete(tables.apiKeys).where(eq(tables.apiKeys.hash, hash));
  changesRights();
}

/** Another server may have recorded a later use. */
export async function recordKeyUse({ orm, tables: { apiKeys } }: Session, hash: string, time: number): Promise<void> {
  const isLater = or(isNull(apiKeys.timeUsed), lt(apiKeys.timeUsed, time));
  await orm
    .update(apiKeys)
    .set({ timeUsed: time })
    .where(and(eq(apiKeys.hash, hash), isLater));
}
