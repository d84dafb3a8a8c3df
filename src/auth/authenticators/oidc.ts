import { hash } from "node:crypto";
import * as openid from "openid-client";
import { z } from "zod";
import type { BearerTokens, Login, RedirectAuthenticator, Visit } from "../../plugin/index.ts";
import { confirmation_message, parseArguments, type Warn } from "./arguments.ts";
import { Issuer, Rejection } from "./oidc-issuer.ts";

const ARGUMENTS = z.strictObject({
  well_known_uri: z.url({ protocol: /^https?$/ }),
  client_id: z.string().min(1),
  client_secret: z.string().optional(),
  token_endpoint_auth_method: z.enum(["client_secret_basic", "client_secret_post"]).optional(),
  /** Of bearer tokens. An ID token's is the client. */
  audience: z.string().optional(),
  extra_scopes: z.array(z.string()).default([]),
  user_id_claim: z.string().default("sub"),
  groups_claim: z.string().optional(),
  redirect_on_success: z.string().optional(),
  redirect_on_failure: z.string().optional(),
  confirmation_message,
});

const PROXIED_ARGUMENTS = ARGUMENTS.extend({
  audience: z.string().min(1),
  device_flow_client_id: z.string().min(1),
  scopes: z.array(z.string()).default([]),
  scopes_map: z.record(z.string(), z.array(z.string())).default({}),
});

type Arguments = z.output<typeof ARGUMENTS>;
type Claims = Readonly<Record<string, unknown>>;

export function oidc(given: object, { warn }: { warn: Warn }): RedirectAuthenticator {
  const args = parseArguments(ARGUMENTS, given);
  return codeFlow(args, Issuer.lazily(args), warn);
}

/** Also accepts the provider's own access tokens, as a proxy in front of the server passes them on. */
export function proxiedOidc(given: object, { warn }: { warn: Warn }): RedirectAuthenticator {
  const args = parseArguments(PROXIED_ARGUMENTS, given);
  const issuer = Issuer.lazily(args);
  const scopesMap = new Map(Object.entries(args.scopes_map));
  const bearer: BearerTokens = {
    verify: (token) =>
      unlessRejected(warn, async () => {
        const claims = await (await issuer()).verify(token, args.audience);
        const granted = claims.scope ?? claims.scp;
        const names = typeof granted === "string" ? granted.split(" ") : stringsOf(granted);
        const scopes = scopesMap.size > 0 ? names.flatMap((name) => scopesMap.get(name) ?? []) : names;
        return { ...loginOf(claims, args), scopes, expires: Number(claims.exp) * 1000 };
      }),
    async deviceFlow() {
      const { device_authorization_endpoint, token_endpoint, end_session_endpoint } = (await issuer()).metadata;
      if (!device_authorization_endpoint || !token_endpoint) return undefined;
      return {
        clientId: args.device_flow_client_id,
        scopes: [...args.extra_scopes, ...args.scopes],
        authorizationEndpoint: device_authorization_endpoint,
        tokenEndpoint: token_endpoint,
        logoutEndpoint: end_session_endpoint,
      };
    },
  };
  return { ...codeFlow(args, issuer, warn), bearer };
}

function codeFlow(args: Arguments, issuer: () => Promise<Issuer>, warn: Warn): RedirectAuthenticator {
  return {
    mode: "external",
    confirmationMessage: args.confirmation_message,
    redirectOnSuccess: args.redirect_on_success,
    redirectOnFailure: args.redirect_on_failure,
    async authorizationUrl(visit) {
      return openid.buildAuthorizationUrl((await issuer()).client, {
        redirect_uri: visit.redirectUri,
        scope: [...new Set(["openid", ...args.extra_scopes])].join(" "),
        // Instruments' computers are shared, so the last person's session with the provider must not carry over.
        prompt: "login",
        state: visit.state,
        nonce: nonceOf(visit),
        code_challenge: await openid.calculatePKCECodeChallenge(visit.secret),
        code_challenge_method: "S256",
      }).href;
    },
    authenticate: (visit, query) => unlessRejected(warn, async () => redeem(await issuer(), args, visit, query)),
  };
}

async function redeem(issuer: Issuer, args: Arguments, visit: Visit, query: URLSearchParams): Promise<Login> {
  const checks = { pkceCodeVerifier: visit.secret, expectedState: visit.state, expectedNonce: nonceOf(visit) };
  const tokens = await openid.authorizationCodeGrant(issuer.client, new URL(`${visit.redirectUri}?${query}`), checks);
  const claims = await issuer.verify(tokens.id_token ?? "", args.client_id, true);
  const wanted = [args.user_id_claim, args.groups_claim];
  const isLacking = wanted.some((name) => name !== undefined && claimOf(claims, name) === undefined);
  if (!isLacking || !issuer.metadata.userinfo_endpoint) return loginOf(claims, args);
  const more = await openid.fetchUserInfo(issuer.client, tokens.access_token, String(claims.sub));
  return loginOf({ ...more, ...claims }, args);
}

function nonceOf({ secret }: Visit): string {
  return hash("sha256", `nonce ${secret}`, "base64url");
}

function loginOf(claims: Claims, { user_id_claim, groups_claim = "groups" }: Arguments): Login {
  const id = claimOf(claims, user_id_claim);
  if (typeof id !== "string" && !Number.isSafeInteger(id)) throw new Rejection(`It has no claim "${user_id_claim}".`);
  if (user_id_claim === "email" && claims.email_verified === false) throw new Rejection("Its email is not verified.");
  return { id: String(id), groups: stringsOf(claimOf(claims, groups_claim)) };
}

/** A name that is not itself a claim may be a path, like `realm_access.roles`. */
function claimOf(claims: Claims, name: string): unknown {
  return claims[name] ?? name.split(".").reduce<unknown>((value, key) => (value as Claims | undefined)?.[key], claims);
}

function stringsOf(value: unknown): string[] {
  return [value].flat().filter((member) => typeof member === "string");
}

const OUTAGES = ["OAUTH_TIMEOUT", "OAUTH_RESPONSE_IS_NOT_CONFORM", "OAUTH_RESPONSE_IS_NOT_JSON"];

async function unlessRejected<Result>(warn: Warn, work: () => Promise<Result>): Promise<Result | undefined> {
  try {
    return await work();
  } catch (error) {
    const reason = reasonForRefusal(error);
    if (reason === undefined) throw error;
    warn(`a token or a code was refused: ${reason}`);
    return undefined;
  }
}

/** Undefined if the provider failed to answer. */
function reasonForRefusal(error: unknown): string | undefined {
  if (error instanceof Rejection) return error.message;
  if (error instanceof openid.AuthorizationResponseError) return error.error.slice(0, 100);
  if (error instanceof openid.ResponseBodyError) return error.error;
  if (error instanceof openid.WWWAuthenticateChallengeError) return "the provider does not accept this client.";
  if (!(error instanceof openid.ClientError) || OUTAGES.includes(error.code ?? "")) return undefined;
  return error.cause instanceof Error ? error.cause.message : error.message;
}
