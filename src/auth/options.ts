import type { AuthenticatorFactory } from "../plugin/index.ts";

export interface ProviderOptions {
  /** Its name in URLs and identities. */
  provider: string;
  /** `dictionary`, `oidc`, `proxied-oidc`, `ldap`, `dummy`, the name of a plugin's, or a function. */
  authenticator: string | AuthenticatorFactory;
  args?: Readonly<Record<string, unknown>> | undefined;
  /** Where a config gives it, to start messages with. */
  origin?: string | undefined;
}

export interface AuthenticationOptions {
  /** With any, people log in, and the single API key is not accepted. */
  providers?: readonly ProviderOptions[] | undefined;
  admins?: readonly { provider: string; id: string }[] | undefined;
  /** The first signs tokens, and all of them verify. By default, one is generated. */
  secretKeys?: readonly string[] | undefined;
  /** Seconds: 15 minutes by default. */
  accessTokenMaxAge?: number | undefined;
  /** Seconds that a session may be idle: a week by default. */
  refreshTokenMaxAge?: number | undefined;
  /** Seconds: 365 days by default. */
  sessionMaxAge?: number | undefined;
  /** A SQLite file or a `postgresql://` URI for principals, sessions and keys. By default they are kept in memory. */
  database?: string | undefined;
  /** Make the database if there is none, as is done by default. */
  createDatabase?: boolean | undefined;
  /** Addresses or networks whose `X-Forwarded-For` is believed: by default, loopback. */
  trustedProxies?: readonly string[] | undefined;
}
