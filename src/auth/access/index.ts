import type { AccessPolicyFactory } from "../../plugin/index.ts";

/** Each is loaded only if the config names it. */
export const accessPolicies: Record<string, AccessPolicyFactory> = {
  tags: async (...given) => (await import("./tags.ts")).tagPolicy(...given),
  simple: async (...given) => (await import("./simple.ts")).simplePolicy(...given),
  proposals: async (...given) => (await import("./proposals.ts")).proposalPolicy(...given),
};
