import type { AccessPolicyFactory } from "./access.ts";
import type { Adapter, MediaTypeHook } from "./adapter.ts";
import type { Analysis } from "./analysis.ts";
import type { AuthenticatorFactory } from "./authenticator.ts";
import type { Serializer } from "./serializer.ts";
import type { Validator } from "./validator.ts";
import type { Walker } from "./walker.ts";

/** A plugin's module is loaded in the server and in each worker thread, so keep its top level light. */
export interface Plugin {
  name: string;
  adapters?: readonly Adapter[];
  detectMediaType?: MediaTypeHook;
  /** By name, in the order in which they get a folder. */
  walkers?: Readonly<Record<string, Walker>>;
  serializers?: readonly Serializer[];
  analyses?: readonly Analysis[];
  /** By the name of the spec that each checks. */
  validators?: Readonly<Record<string, Validator>>;
  /** By the name that a provider's `authenticator` gives in the config. */
  authenticators?: Readonly<Record<string, AuthenticatorFactory>>;
  /** By the name that `access_control.access_policy` gives in the config. */
  accessPolicies?: Readonly<Record<string, AccessPolicyFactory>>;
}

export function definePlugin(plugin: Plugin): Plugin {
  return plugin;
}
