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

export type Scope = (typeof SINGLE_USER_SCOPES)[number];

/** Who is asking. */
export interface Caller {
  scopes: ReadonlySet<Scope>;
}
