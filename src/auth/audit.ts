import type { Log } from "../model/log.ts";
import type { Caller, Principal } from "./scopes.ts";

/** One line for an event that bears on access. As JSON, users' text cannot pass for a field or a line of its own. */
export function audit(log: Log, event: string, fields: Readonly<Record<string, unknown>>): void {
  log.info(`audit ${JSON.stringify({ time: new Date(), event, ...fields })}`);
}

export function nameOfPrincipal({ identities: [identity], uuid }: Principal): string {
  return identity ? `${identity.provider}:${identity.id}` : `service:${uuid}`;
}

export function nameOfCaller({ principal, kind }: Caller): string {
  return principal ? nameOfPrincipal(principal) : kind;
}
