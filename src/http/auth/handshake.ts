import { setTimeout } from "node:timers/promises";
import type { MultiUser } from "../../auth/multi-user.ts";
import type { Authenticator, DeviceFlow } from "../../plugin/index.ts";
import { AUTH } from "./requests.ts";

const PATIENCE_MS = 1000;

/** The handshake's `providers` and `links`. `internalMode` is the client's name for logins by password. */
export async function describeLogins({ providers }: MultiUser, root: string, internalMode: string) {
  const auth = root + AUTH;
  // A provider with a device flow of its own is the only one.
  const flow = await deviceFlowOf([...providers.values()][0]);
  return {
    providers: Array.from(providers, ([provider, { mode, confirmationMessage }]) => {
      const own = `${auth}/provider/${provider}/${mode === "internal" ? "token" : "authorize"}`;
      const theirs = flow && {
        auth_endpoint: flow.authorizationEndpoint,
        authorize_endpoint: own,
        client_id: flow.clientId,
        token_endpoint: flow.tokenEndpoint,
      };
      return {
        provider,
        mode: mode === "internal" ? internalMode : mode,
        links: theirs ?? { auth_endpoint: own },
        confirmation_message: confirmationMessage ?? "",
        extra_scopes: flow?.scopes ?? null,
      };
    }),
    links: {
      whoami: `${auth}/whoami`,
      apikey: `${auth}/apikey`,
      refresh_session: flow?.tokenEndpoint ?? `${auth}/session/refresh`,
      revoke_session: `${auth}/session/revoke/{session_id}`,
      logout: flow?.logoutEndpoint ?? `${auth}/logout`,
    },
  };
}

/** Those who have API keys need the handshake too, so it does without a provider that is down. */
async function deviceFlowOf(authenticator: Authenticator | undefined): Promise<DeviceFlow | undefined> {
  if (authenticator?.mode !== "external" || !authenticator.bearer) return undefined;
  const found = authenticator.bearer.deviceFlow().catch(() => undefined);
  return Promise.race([found, setTimeout(PATIENCE_MS, undefined, { ref: false })]);
}
