export interface StreamOptions {
  /** How long updates are kept for replay: 3,600 by default. */
  keepSeconds?: number | undefined;
  /** Beyond about this many bytes from one server, the oldest go sooner: 1 GiB by default. */
  keepBytes?: number | undefined;
  /** A subscriber that asks for more past updates gets the latest. By default there is no limit. */
  maxReplay?: number | undefined;
  /** How often a subscriber is pinged, and has its access checked: 20 by default. */
  heartbeatSeconds?: number | undefined;
}

/** Where webhooks may point. By default, only to public addresses over HTTPS. */
export interface TargetRules {
  allowHttp?: boolean | undefined;
  allowPrivateAddresses?: boolean | undefined;
  /** More networks to refuse, such as `130.246.0.0/16`. */
  blockedNetworks?: readonly string[] | undefined;
  /** Host names that are allowed whatever their addresses. */
  allowedHosts?: readonly string[] | undefined;
}

export interface WebhookOptions extends TargetRules {
  /** The first encrypts webhooks' secrets, and any decrypts them. Without one, a webhook cannot have a secret. */
  secretKeys?: readonly string[] | undefined;
  /** How long a settled delivery stays in the history: 30 by default. */
  historyDays?: number | undefined;
  /** How long a receiver has to answer: 10 by default. */
  timeoutSeconds?: number | undefined;
}

export interface EventOptions {
  streams?: StreamOptions | undefined;
  /** `"local"` allows HTTP and private addresses, and encrypts secrets under the API key. */
  webhooks?: WebhookOptions | "local" | undefined;
}
