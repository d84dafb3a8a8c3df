export const READ_SCOPES = ["read:metadata", "read:data"] as const;

export const SINGLE_USER_SCOPES = [
  ...READ_SCOPES,
  "write:metadata",
  "write:data",
  "create:node",
  "delete:node",
  "delete:revision",
  "register",
  "metrics",
  "read:webhooks",
  "write:webhooks",
] as const;

export const ALL_SCOPES = [
  ...SINGLE_USER_SCOPES,
  "create:apikeys",
  "revoke:apikeys",
  "admin:apikeys",
  "read:principals",
  "write:principals",
] as const;

export type Scope = (typeof ALL_SCOPES)[number];

export function isScope(name: unknown): name is Scope {
  return ALL_SCOPES.includes(name as Scope);
}

export type Role = "user" | "admin";

/** A name under which someone logs in. */
export interface Identity {
  provider: string;
  id: string;
  /** As the provider gave them at the latest login. */
  groups: readonly string[];
}

/** A person, or a service that has API keys but no identity. */
export interface Principal {
  /** In lower case, with dashes. */
  uuid: string;
  type: "user" | "service";
  identities: readonly Identity[];
  roles: readonly Role[];
}

interface Rights {
  /** What the credential allows, before any access policy. */
  scopes: ReadonlySet<Scope>;
  /** The only tags that an API key may act on. Absent if there is no such restriction. */
  accessTags?: ReadonlySet<string>;
  /** Names the credential without its secret. It can be stored, and `Auth.current` tells what it is worth later. */
  credential: string;
  /** An unrestricted API key that Tiled's client makes for one WebSocket handshake, and revokes right after it. */
  isTicket?: boolean;
}

/** Who is asking. One is never changed and serves many requests, so what follows from it can be kept in a WeakMap. */
export type Caller = Rights &
  ({ kind: "anonymous" | "single-user"; principal?: undefined } | { kind: "principal"; principal: Principal });

/** By scope and not by role, so that an admin's narrow API key is not an admin. */
export function isAdmin(caller: Caller): boolean {
  return caller.kind === "single-user" || caller.scopes.has("admin:apikeys");
}

/** What to store with something that outlives a login, such as a webhook: the API key, or else the principal. */
export function lastingCredential({ principal, credential }: Caller): string {
  return principal && !credential.startsWith("key:") ? `principal:${principal.uuid}` : credential;
}

export function anonymousCaller(isPublic: boolean): Caller {
  return { kind: "anonymous", scopes: new Set(isPublic ? READ_SCOPES : []), credential: "anonymous" };
}

/** What a request shows. */
export interface Secrets {
  apiKey?: string | undefined;
  accessToken?: string | undefined;
}

/** Tells who is asking. */
export interface Auth {
  /** Whether anonymous callers may read. */
  readonly isPublic: boolean;
  /** With no secret, the caller is anonymous. A wrong one is an `unauthorized` error. */
  identify(secrets: Secrets): Caller | Promise<Caller>;
  /** The caller that a `credential` stands for now, or undefined if it has expired or been revoked. It is cheap. */
  current(credential: string): Promise<Caller | undefined>;
}
