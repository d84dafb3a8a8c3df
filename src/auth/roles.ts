import { ALL_SCOPES, READ_SCOPES, type Role, type Scope } from "./scopes.ts";

/** Those by which people look after their own keys. */
export const OWN_KEY_SCOPES: readonly Scope[] = ["create:apikeys", "revoke:apikeys"];

export const ROLE_SCOPES: Readonly<Record<Role, readonly Scope[]>> = {
  user: [
    ...READ_SCOPES,
    "create:node",
    "write:metadata",
    "write:data",
    "delete:revision",
    "delete:node",
    ...OWN_KEY_SCOPES,
  ],
  admin: ALL_SCOPES.filter((scope) => !OWN_KEY_SCOPES.includes(scope)),
};

export function scopesOfRoles(roles: readonly Role[]): Scope[] {
  return [...new Set(roles.flatMap((role) => ROLE_SCOPES[role]))];
}
