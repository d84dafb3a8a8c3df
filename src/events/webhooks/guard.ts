import type { LookupAddress } from "node:dns";
import { lookup } from "node:dns/promises";
import { isIP } from "node:net";
import { badRequest, invalid, messageOf, systemCodeOf } from "../../model/errors.ts";
import type { TargetRules } from "../settings.ts";
import { isPublicAddress, Networks } from "./addresses.ts";

export type Resolver = (host: string) => Promise<LookupAddress[]>;

/** Decides where webhooks may be sent. */
export class TargetGuard {
  private readonly blocked: Networks;
  private readonly allowedHosts: Set<string>;
  /** Look-ups share a few threads, so a name whose servers are dead gets only one of them. */
  private readonly lookups = new Map<string, Promise<LookupAddress[]>>();

  constructor(
    private readonly rules: TargetRules,
    private readonly resolve: Resolver = (host) => lookup(host, { all: true }),
  ) {
    this.blocked = new Networks(rules.blockedNetworks ?? []);
    this.allowedHosts = new Set(rules.allowedHosts?.map(plainName));
    const address = [...this.allowedHosts].find((host) => isIP(host));
    if (address) throw invalid(`An allowed host of webhooks must be a name, and ${address} is an address.`);
  }

  /** Refuses what can be told from the URL alone: its scheme, and a host that is an address. */
  checkUrl(text: string): URL {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (url?.protocol !== "https:" && url?.protocol !== "http:") throw invalid("A webhook's url must be an HTTPS URL.");
    if (url.protocol === "http:" && !this.rules.allowHttp) {
      throw invalid("A webhook's url must use HTTPS, unless the server's config sets webhooks.allow_http.");
    }
    const host = hostOf(url);
    if (isIP(host)) this.checkAddress(host, host);
    return url;
  }

  /** At registration, to tell of a mistake early. What protects is `addressesOf`, at each connection. */
  async checkTarget(text: string): Promise<URL> {
    const url = this.checkUrl(text);
    const host = hostOf(url);
    const isAnyAllowed = this.rules.allowPrivateAddresses && !this.rules.blockedNetworks?.length;
    if (!isIP(host) && !isAnyAllowed) await this.addressesOf(host);
    return url;
  }

  /** The addresses to connect to for a name. It fails unless all are allowed. */
  async addressesOf(host: string): Promise<LookupAddress[]> {
    const pending = this.lookups.get(host) ?? this.resolve(host).finally(() => this.lookups.delete(host));
    this.lookups.set(host, pending);
    const addresses = await pending.catch((error) => {
      throw badRequest(`The host ${host} cannot be found: ${systemCodeOf(error) ?? messageOf(error)}.`);
    });
    if (addresses.length === 0) throw badRequest(`The host ${host} has no address.`);
    if (!this.allowedHosts.has(plainName(host))) for (const { address } of addresses) this.checkAddress(host, address);
    return addresses;
  }

  private checkAddress(host: string, address: string): void {
    if (this.blocked.has(address)) throw badRequest(`${host} is in one of the server's webhooks.blocked_networks.`);
    if (this.rules.allowPrivateAddresses || isPublicAddress(address)) return;
    throw badRequest(
      `${host} is at a private or reserved address. The server's config can allow it, with webhooks.allow_delivery_hosts or webhooks.allow_private_addresses.`,
    );
  }
}

const hostOf = (url: URL) => url.hostname.replace(/^\[|\]$/g, "");
const plainName = (host: string) => host.toLowerCase().replace(/\.$/, "");
