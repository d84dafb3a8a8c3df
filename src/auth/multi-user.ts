import { hash } from "node:crypto";
import { LRUCache } from "lru-cache";
import { BeamtileError } from "../model/errors.ts";
import type { Log } from "../model/log.ts";
import type { Login, PasswordAuthenticator } from "../plugin/index.ts";
import { audit, nameOfCaller } from "./audit.ts";
import { Callers } from "./callers.ts";
import type { LoginDatabase } from "./database.ts";
import { KeyActivity } from "./key-activity.ts";
import type { AuthenticationOptions } from "./options.ts";
import { findIdentity, recordLogin } from "./principals.ts";
import { askForLogin, isValidName, type Providers } from "./providers.ts";
import { type Auth, anonymousCaller, type Caller, isScope, type Secrets } from "./scopes.ts";
import { hashOfSecret, newSecret } from "./secrets.ts";
import { createSession, slideSession } from "./sessions.ts";
import { PasswordThrottle } from "./throttle.ts";
import { Signer } from "./tokens.ts";

const DAY = 24 * 60 * 60;
const ADVISED_KEY_LENGTH = 32;

export const unauthorized = (message: string) => new BeamtileError("unauthorized", message);

interface Bearer {
  credential: string;
  expires: number;
}

/** People log in through providers, and then show an access token or an API key. */
export class MultiUser implements Auth {
  readonly callers: Callers;
  readonly keyActivity: KeyActivity;
  private readonly anonymous: Caller;
  private readonly ages: { access: number; refresh: number; session: number };
  private readonly throttle = new PasswordThrottle();
  /** Access tokens that have been verified are remembered, by their hash, for as long as the keys stand. */
  private keys: { signer: Signer; bearers: LRUCache<string, Bearer> };

  constructor(
    readonly database: LoginDatabase,
    readonly providers: Providers,
    readonly options: AuthenticationOptions,
    readonly isPublic: boolean,
    private readonly log: Log,
  ) {
    const { accessTokenMaxAge: access = 15 * 60, refreshTokenMaxAge: refresh = 7 * DAY, admins = [] } = options;
    this.ages = { access, refresh, session: options.sessionMaxAge ?? 365 * DAY };
    const periods = { idleMs: Math.max(access, refresh) * 1000, lookUpMs: Math.ceil(Math.max(1, access)) * 1000 };
    this.callers = new Callers(database, providers, { admins, ...periods }, log);
    this.keyActivity = new KeyActivity(database, log);
    this.anonymous = anonymousCaller(isPublic);
    this.keys = this.keysFrom(options.secretKeys ?? [newSecret()]);
  }

  get signer(): Signer {
    return this.keys.signer;
  }

  /** If the keys will not do, it throws, and the old ones stand. */
  setSecretKeys(secretKeys: readonly string[]): void {
    this.keys = this.keysFrom(secretKeys);
    audit(this.log, "secret-keys-loaded", { count: secretKeys.length });
  }

  async identify({ apiKey, accessToken }: Secrets): Promise<Caller> {
    if (apiKey !== undefined) {
      const keyHash = hashOfSecret(apiKey);
      const caller = keyHash && (await this.callers.current(`key:${keyHash}`));
      if (!caller) throw unauthorized("Invalid API key");
      this.keyActivity.note(keyHash);
      return caller;
    }
    if (accessToken === undefined) return this.anonymous;
    const { bearers, signer } = this.keys;
    const tokenHash = hash("sha256", accessToken, "base64");
    let bearer = bearers.get(tokenHash);
    if (!bearer) {
      bearer = await this.verifyBearer(signer, accessToken);
      bearers.set(tokenHash, bearer);
    }
    if (bearer.expires <= Date.now()) throw unauthorized("Access token has expired. Refresh token.");
    const caller = await this.callers.current(bearer.credential);
    if (!caller) throw unauthorized("Could not validate credentials");
    return caller;
  }

  async current(credential: string): Promise<Caller | undefined> {
    return credential === this.anonymous.credential ? this.anonymous : this.callers.current(credential);
  }

  async logInByPassword(
    provider: string,
    authenticator: PasswordAuthenticator,
    { username, password, address }: { username: string; password: string; address: string },
  ) {
    const isPlausible = isValidName(username) && password !== "";
    // Directories take many spellings of a name as one.
    const name = hash("sha256", `${provider}:${username.normalize("NFKC").toLowerCase().replace(/\s/g, "")}`);
    const login = await this.throttle.attempt(name, address, async () =>
      isPlausible ? askForLogin(provider, this.log, () => authenticator.authenticate(username, password)) : undefined,
    );
    if (login) return this.startSession(provider, login, address);
    // A name that has never logged in may be a password that was typed in the wrong box.
    const isKnown = isValidName(username) && (await findIdentity(this.database.reader, provider, username));
    audit(this.log, "login-refused", { provider, user: isKnown ? `${provider}:${username}` : undefined, address });
    throw unauthorized("Incorrect username or password");
  }

  async startSession(provider: string, login: Login, address: string) {
    const { principal, session } = await this.database.transaction(async (transaction) => {
      const principal = await recordLogin(transaction, provider, login);
      return { principal, session: await createSession(transaction, principal, login.state ?? {}, this.ages.session) };
    });
    this.callers.noteLogin(principal);
    audit(this.log, "login", { user: `${provider}:${login.id}`, groups: login.groups, session, address });
    const identity = { id: login.id, provider };
    return { ...(await this.tokensFor(principal, session, [identity])), identity, principal: withoutDashes(principal) };
  }

  async refresh(refreshToken: string) {
    const session = (await this.signer.read<{ sid: string }>("refresh", refreshToken))?.sid;
    const principal = session && (await this.callers.current(`session:${session}`))?.principal;
    if (!principal) throw unauthorized("Session has expired. Please re-authenticate.");
    await this.database.transaction((transaction) => slideSession(transaction, session));
    return this.tokensFor(principal.uuid, session, principal.identities);
  }

  /** Logs something that bears on access, and who did it if they showed a credential. */
  audit(event: string, caller: Caller | undefined, fields: Readonly<Record<string, unknown>>): void {
    audit(this.log, event, { by: caller && nameOfCaller(caller), ...fields });
  }

  async close(): Promise<void> {
    await this.keyActivity.save();
    await this.database.close();
  }

  private keysFrom(secretKeys: readonly string[]) {
    const signer = new Signer(secretKeys);
    if (secretKeys.some((key) => key.length < ADVISED_KEY_LENGTH)) {
      this.log.warn("A secret key is short enough to be guessed. Make one with `openssl rand -hex 32`.");
    }
    return { signer, bearers: new LRUCache<string, Bearer>({ max: 20_000 }) };
  }

  /** Rights come from the session, so that they end with it. The other claims are for clients to show. */
  private async tokensFor(principal: string, sid: string, identities: readonly { id: string; provider: string }[]) {
    const ids = identities.map(({ id, provider }) => ({ id, idp: provider }));
    const claims = { sid, sub: withoutDashes(principal), sub_typ: "user", ids };
    return {
      access_token: await this.signer.sign("access", claims, this.ages.access),
      expires_in: this.ages.access,
      refresh_token: await this.signer.sign("refresh", { sid }, this.ages.refresh),
      refresh_token_expires_in: this.ages.refresh,
      token_type: "bearer",
    };
  }

  private async verifyBearer(signer: Signer, token: string): Promise<Bearer> {
    const own = await signer.verify<{ sid: string }>("access", token);
    if (own) return { credential: `session:${own.claims.sid}`, expires: own.claims.exp * 1000 };
    for (const [provider, authenticator] of this.providers) {
      const bearer = authenticator.mode === "external" ? authenticator.bearer : undefined;
      const login = bearer && (await askForLogin(provider, this.log, () => bearer.verify(token)));
      if (!login) continue;
      const principal = await this.database.transaction((transaction) => recordLogin(transaction, provider, login));
      const { expires, groups } = login;
      const scopes = login.scopes.filter(isScope);
      audit(this.log, "provider-token-accepted", { user: `${provider}:${login.id}`, groups, scopes });
      return { credential: `token:${principal}:${expires}:${scopes}`, expires };
    }
    throw unauthorized("Could not validate credentials");
  }
}

function withoutDashes(uuid: string): string {
  return uuid.replaceAll("-", "");
}
