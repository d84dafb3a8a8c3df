import { BeamtileError } from "../model/errors.ts";
import { type Caller, READ_SCOPES, SINGLE_USER_SCOPES } from "./scopes.ts";
import { isSameSecret } from "./secrets.ts";

/** One API key that may do anything. Without it, a caller may read if the server is public. */
export class SingleUser {
  private readonly owner: Caller = { scopes: new Set(SINGLE_USER_SCOPES) };
  private readonly anonymous: Caller;

  constructor(
    private readonly apiKey: string,
    readonly isPublic: boolean,
  ) {
    this.anonymous = { scopes: new Set(isPublic ? READ_SCOPES : []) };
  }

  identify(apiKey: string | undefined): Caller {
    if (apiKey === undefined) return this.anonymous;
    if (isSameSecret(apiKey, this.apiKey)) return this.owner;
    throw new BeamtileError("unauthorized", "Invalid API key");
  }
}
