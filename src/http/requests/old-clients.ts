import { badRequest } from "../../model/errors.ts";
import type { Context } from "../context.ts";

// Releases of Tiled's Python client fail on fields that came after them, so they get replies as they knew them.

const STAGES = ["a", "b", "rc", ""];

/** A release as a number that orders them. NaN if the text is not one, which is then never taken for old. */
function rankOf(release: string): number {
  const [, minor, patch, stage = "", serial = 0] = /^0\.(\d+)\.(\d+)(?:(a|b|rc)(\d+))?/.exec(release) ?? [];
  return ((Number(minor) * 1000 + Number(patch)) * STAGES.length + STAGES.indexOf(stage)) * 1000 + Number(serial);
}

const OLDEST = "0.1.0a104";
const FIRST_WITH = {
  support: rankOf(OLDEST),
  internalMode: rankOf("0.1.0b17"),
  sourceProperties: rankOf("0.2.4a0"),
  assetSize: rankOf("0.2.13a0"),
  accessTags: rankOf("0.2.19a0"),
};

const releaseOf = (c: Context) => /^python-tiled\/(\S+)/.exec(c.req.header("user-agent") ?? "")?.[1];

export function clientLacks(c: Context, feature: keyof typeof FIRST_WITH): boolean {
  const release = releaseOf(c);
  return release !== undefined && rankOf(release) < FIRST_WITH[feature];
}

/** A build from a checkout without tags has a low version too, but is marked `dev`. */
export function refuseAncientClient(c: Context): void {
  if (!clientLacks(c, "support") || releaseOf(c)?.includes("dev")) return;
  throw badRequest(`Tiled's Python client ${releaseOf(c)} is too old for this server. Upgrade to ${OLDEST} or later.`);
}
