import type { JsonObject } from "../model/json.ts";

/** Someone whom a provider vouches for. */
export interface Login {
  /** Their name, which must be theirs alone for good: 255 characters at most. */
  id: string;
  /** For access policies. */
  groups?: readonly string[] | undefined;
  /** Kept with the session, and shown to its owner and to admins. */
  state?: JsonObject | undefined;
}

/** Methods give undefined to refuse someone, and throw when the provider cannot answer. */
interface Provider {
  /** Clients print it after a login, with the user's name for `{id}`. */
  confirmationMessage?: string | undefined;
  /** Asked from time to time about those who are logged in or use a key, so that leavers and changed groups are noticed. */
  lookUp?: ((id: string) => Promise<Login | undefined>) | undefined;
}

export interface PasswordAuthenticator extends Provider {
  mode: "internal";
  /** The password is never empty. */
  authenticate(username: string, password: string): Promise<Login | undefined>;
}

/** One visit of a browser to the provider. */
export interface Visit {
  /** Where the browser must come back to, with `state` in the query. */
  redirectUri: string;
  state: string;
  /** Random, and known only to this browser and the server. It can serve as a PKCE verifier. */
  secret: string;
}

export interface RedirectAuthenticator extends Provider {
  mode: "external";
  authorizationUrl(visit: Visit): Promise<string>;
  /** `query` is what the browser came back with. */
  authenticate(visit: Visit, query: URLSearchParams): Promise<Login | undefined>;
  redirectOnSuccess?: string | undefined;
  redirectOnFailure?: string | undefined;
  /** Present if the provider's own access tokens are accepted. */
  bearer?: BearerTokens | undefined;
}

export interface BearerTokens {
  /** `scopes` are Beamtile's. `expires` is in milliseconds since 1970. */
  verify(token: string): Promise<(Login & { scopes: readonly string[]; expires: number }) | undefined>;
  /** Where clients get and renew such tokens, or undefined if the provider has no device flow. */
  deviceFlow(): Promise<DeviceFlow | undefined>;
}

export interface DeviceFlow {
  clientId: string;
  scopes: readonly string[];
  authorizationEndpoint: string;
  tokenEndpoint: string;
  logoutEndpoint?: string | undefined;
}

export type Authenticator = PasswordAuthenticator | RedirectAuthenticator;

/** Takes the provider's `args` from the config, and throws if they are wrong. It should not wait for the network. */
export type AuthenticatorFactory = (
  args: Readonly<Record<string, unknown>>,
  /** `warn` tells the operator why someone was refused. Give it no secret. */
  context: { warn(message: string): void },
) => Authenticator | Promise<Authenticator>;
