import { setTimeout } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import type { Log } from "../model/log.ts";
import { findKey, INHERIT } from "./api-keys.ts";
import { audit } from "./audit.ts";
import type { LoginDatabase } from "./database.ts";
import type { AuthenticationOptions } from "./options.ts";
import { changesStanding, findPrincipal, recordStanding, type StoredPrincipal } from "./principals.ts";
import { askForLogin, type Providers } from "./providers.ts";
import { scopesOfRoles } from "./roles.ts";
import type { Caller, Principal } from "./scopes.ts";
import { findSession } from "./sessions.ts";

const MAX_REMEMBERED = 20_000;
/** A slower provider's answer takes effect when it comes. */
const LOOK_UP_PATIENCE_MS = 500;
/** A token is signed a little after its session slides, and lasts to a whole second. */
const TOKEN_SLACK_MS = 2000;

interface Grant {
  principal: string;
  until: number;
  /** Absent if they are all that the principal has. */
  scopes?: readonly string[] | undefined;
  accessTags?: readonly string[] | undefined;
  isTicket?: boolean;
}

export interface CallerSettings {
  admins: NonNullable<AuthenticationOptions["admins"]>;
  /** How long a session lasts unless it slides. */
  idleMs: number;
  /** How often a provider is asked about someone who is active. */
  lookUpMs: number;
}

/** Works out what a credential may do, and remembers that until any rights change. */
export class Callers {
  private generation = -1;
  private remembered = new LRUCache<string, { caller: Caller; until: number }>({ max: MAX_REMEMBERED });
  private readonly lookUps: LRUCache<string, Promise<unknown>>;

  constructor(
    private readonly database: LoginDatabase,
    private readonly providers: Providers,
    private readonly settings: CallerSettings,
    private readonly log: Log,
  ) {
    this.lookUps = new LRUCache({ max: MAX_REMEMBERED, ttl: settings.lookUpMs });
  }

  async current(credential: string): Promise<Caller | undefined> {
    const generation = await this.database.generation();
    if (generation !== this.generation) {
      this.generation = generation;
      this.remembered.clear();
    }
    const known = this.remembered.get(credential);
    if (known && Date.now() < known.until) return known.caller;

    const grant = await this.grantOf(credential);
    if (!grant || grant.until <= Date.now()) return undefined;
    const principal = await this.activePrincipal(grant.principal);
    if (!principal) return undefined;
    const scopes = new Set(scopesOfRoles(principal.roles).filter((scope) => grant.scopes?.includes(scope) ?? true));
    const tags = grant.accessTags && { accessTags: new Set(grant.accessTags) };
    const caller: Caller = { kind: "principal", principal, credential, scopes, ...tags, isTicket: grant.isTicket };
    const until = Math.min(grant.until, Date.now() + this.settings.lookUpMs);
    // What was read before a revocation must not be remembered after it.
    if (generation === this.generation) this.remembered.set(credential, { caller, until });
    return caller;
  }

  principalFrom({ uuid, type, role, identities }: StoredPrincipal): Principal {
    const isListed = this.settings.admins.some((admin) =>
      identities.some(({ provider, id }) => provider === admin.provider && id === admin.id),
    );
    return {
      uuid,
      type,
      roles: isListed ? [role, "admin"] : [role],
      identities: identities.map(({ provider, id, groups }) => ({ provider, id, groups: JSON.parse(groups) })),
    };
  }

  /** A login is as good as a look-up. */
  noteLogin(principal: string): void {
    this.lookUps.set(principal, Promise.resolve());
  }

  private async grantOf(credential: string): Promise<Grant | undefined> {
    const [kind, name = "", ...more] = credential.split(":");
    if (kind === "principal") return { principal: name, until: Number.POSITIVE_INFINITY };
    // A provider's own token: token:PRINCIPAL:EXPIRY:SCOPE,SCOPE
    if (kind === "token")
      return { principal: name, until: Number(more[0]), scopes: more.slice(1).join(":").split(",") };
    if (kind === "session") {
      const session = await findSession(this.database.reader, name);
      if (!session || session.isRevoked) return undefined;
      const until = Math.min(session.timeExpires, session.timeRefreshed + this.settings.idleMs + TOKEN_SLACK_MS);
      return { principal: session.principal, until };
    }
    const key = kind === "key" && (await findKey(this.database.reader, name));
    if (!key) return undefined;
    const scopes: string[] = JSON.parse(key.scopes);
    return {
      principal: key.principal,
      until: key.timeExpires ?? Number.POSITIVE_INFINITY,
      scopes: scopes.includes(INHERIT) ? undefined : scopes,
      accessTags: key.accessTags === null ? undefined : JSON.parse(key.accessTags),
      isTicket:
        key.note === "websocket" && key.timeExpires !== null && scopes.includes(INHERIT) && key.accessTags === null,
    };
  }

  /** Undefined for someone whom no configured provider knows any more. */
  private async activePrincipal(uuid: string): Promise<Principal | undefined> {
    const lookUp = this.lookUps.get(uuid) ?? Promise.race([this.lookUp(uuid), patience()]);
    if (!this.lookUps.has(uuid)) this.lookUps.set(uuid, lookUp);
    await lookUp;
    const stored = await findPrincipal(this.database.reader, uuid);
    const isKnown = stored?.identities.some(({ provider, isGone }) => !isGone && this.providers.has(provider));
    return stored && (isKnown || stored.type === "service") ? this.principalFrom(stored) : undefined;
  }

  /** While a provider is down, what it last said stands. */
  private async lookUp(uuid: string): Promise<void> {
    const { database, log } = this;
    try {
      for (const identity of (await findPrincipal(database.reader, uuid))?.identities ?? []) {
        const { provider, id } = identity;
        const authenticator = this.providers.get(provider);
        if (!authenticator?.lookUp) continue;
        const login = await askForLogin(provider, log, async () => authenticator.lookUp?.(id));
        if (!changesStanding(identity, login)) continue;
        await database.transaction((transaction) => recordStanding(transaction, identity, login));
        audit(log, login ? "identity-changed" : "identity-gone", { user: `${provider}:${id}`, groups: login?.groups });
      }
    } catch {
      log.warn(`The standing of principal ${uuid} could not be brought up to date.`);
    }
  }
}

function patience(): Promise<void> {
  return setTimeout(LOOK_UP_PATIENCE_MS, undefined, { ref: false });
}
