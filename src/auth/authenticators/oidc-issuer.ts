import {
  createLocalJWKSet,
  createRemoteJWKSet,
  customFetch,
  errors,
  type FetchImplementation,
  type JWTPayload,
  type JWTVerifyGetKey,
  type JWTVerifyOptions,
  jwtVerify,
} from "jose";
import * as openid from "openid-client";

const TIMEOUT_SECONDS = 5;
/** A provider that failed is left alone for this long, so that requests do not each wait for it. */
const RETRY_AFTER_MS = 2000;
/** Tokens that name unknown keys make one fetch in this time at most. */
const KEY_COOLDOWN_MS = 1000;
/** Never one with a shared secret, for which a public key could be made to stand. */
const ALGORITHMS = [
  ...["RS", "PS", "ES"].flatMap((kind) => [256, 384, 512].map((bits) => kind + bits)),
  "EdDSA",
  "Ed25519",
];

export interface IssuerSettings {
  well_known_uri: string;
  client_id: string;
  client_secret?: string | undefined;
  token_endpoint_auth_method?: "client_secret_basic" | "client_secret_post" | undefined;
}

/** A token or an answer that was received, and is not acceptable. */
export class Rejection extends Error {}

/** An OpenID Connect provider, as its discovery document describes it. */
export class Issuer {
  readonly metadata: Readonly<openid.ServerMetadata>;
  private readonly keys: ReturnType<typeof createRemoteJWKSet>;

  private constructor(readonly client: openid.Configuration) {
    this.metadata = client.serverMetadata();
    if (!this.metadata.jwks_uri) throw new Error("Its discovery document has no jwks_uri.");
    const periods = { timeoutDuration: TIMEOUT_SECONDS * 1000, cooldownDuration: KEY_COOLDOWN_MS };
    this.keys = createRemoteJWKSet(new URL(this.metadata.jwks_uri), { ...periods, [customFetch]: restingFetch() });
  }

  /** Discovers it on first use, so that a server can start while its provider is down. */
  static lazily(settings: IssuerSettings): () => Promise<Issuer> {
    let found: Promise<Issuer> | undefined;
    return () => {
      found ??= Issuer.discover(settings).catch((error) => {
        setTimeout(() => {
          found = undefined;
        }, RETRY_AFTER_MS).unref();
        throw error;
      });
      return found;
    };
  }

  private static async discover(settings: IssuerSettings): Promise<Issuer> {
    const url = new URL(settings.well_known_uri);
    // The library's own discovery would take any address that lacks "/.well-known/" for the issuer's.
    const metadata = await discoveryAt(url).catch((error) => {
      if (url.pathname.includes("/.well-known/")) throw error;
      return discoveryAt(new URL(`${url.pathname.replace(/\/$/, "")}/.well-known/openid-configuration`, url));
    });
    const client = new openid.Configuration(metadata, settings.client_id, undefined, clientAuthOf(settings));
    client.timeout = TIMEOUT_SECONDS;
    if (url.protocol === "http:") openid.allowInsecureRequests(client);
    return new Issuer(client);
  }

  /** `isFirstHand` is for a token that the provider itself just sent, whose key is worth fetching at once. */
  async verify(token: string, audience: string, isFirstHand = false): Promise<JWTPayload> {
    const keyFor: JWTVerifyGetKey = (header, input) => this.keyFor(header, input, isFirstHand);
    const expected = { issuer: this.metadata.issuer, audience, algorithms: ALGORITHMS, requiredClaims: ["exp"] };
    try {
      return await verifyByAny(token, keyFor, { ...expected, clockTolerance: 30 });
    } catch (error) {
      throw error instanceof errors.JOSEError ? new Rejection(error.message) : error;
    }
  }

  private async keyFor(...[header, token, isFirstHand]: [...Parameters<JWTVerifyGetKey>, boolean]) {
    try {
      return await this.keys(header, token).catch(async (error) => {
        if (!(isFirstHand && error instanceof errors.JWKSNoMatchingKey)) throw error;
        await this.keys.reload();
        return this.keys(header, token);
      });
    } catch (cause) {
      if (cause instanceof errors.JWKSNoMatchingKey || cause instanceof errors.JWKSMultipleMatchingKeys) throw cause;
      // While the provider is down, the keys that it last published stand.
      return createLocalJWKSet(this.keys.jwks() ?? { keys: [] })(header, token).catch(() => {
        throw new Error("Its signing keys cannot be fetched.", { cause });
      });
    }
  }
}

/** During a rotation several keys fit a token that names none, and jose leaves it to its caller to try them. */
async function verifyByAny(token: string, keyFor: JWTVerifyGetKey, options: JWTVerifyOptions): Promise<JWTPayload> {
  try {
    return (await jwtVerify(token, keyFor, options)).payload;
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      const verified = await jwtVerify(token, key, options).catch((failure) => {
        if (!(failure instanceof errors.JWSSignatureVerificationFailed)) throw failure;
      });
      if (verified) return verified.payload;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

/** jose's cooldown follows only a fetch that succeeded, so during an outage each new token would make another. */
function restingFetch(): FetchImplementation {
  let restUntil = 0;
  return async (url, options) => {
    if (performance.now() < restUntil) throw new Error("It failed a moment ago.");
    let isSound = false;
    try {
      const reply = await fetch(url, options);
      isSound = reply.ok;
      return reply;
    } finally {
      if (!isSound) restUntil = performance.now() + RETRY_AFTER_MS;
    }
  };
}

function clientAuthOf({ client_id, client_secret, token_endpoint_auth_method }: IssuerSettings): openid.ClientAuth {
  if (!client_secret) return openid.None();
  return (server, client, body, headers) => {
    const takesBasic = server.token_endpoint_auth_methods_supported?.includes("client_secret_basic") ?? true;
    if (token_endpoint_auth_method ? token_endpoint_auth_method === "client_secret_post" : !takesBasic) {
      return openid.ClientSecretPost(client_secret)(server, client, body, headers);
    }
    // The library's also escapes "-", "." and "_", which a provider that skips the decoding would not recognise.
    headers.set("authorization", `Basic ${btoa([client_id, client_secret].map(encodeURIComponent).join(":"))}`);
  };
}

async function discoveryAt(url: URL): Promise<openid.ServerMetadata> {
  const reply = await fetch(url, { redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_SECONDS * 1000) });
  if (!reply.ok) throw new Error(`Its discovery document was refused with the status ${reply.status}.`);
  const metadata = (await reply.json()) as openid.ServerMetadata;
  if (typeof metadata.issuer !== "string") throw new Error("Its discovery document names no issuer.");
  return metadata;
}
