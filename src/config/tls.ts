import { readFileSync } from "node:fs";
import type { ServerOptions as TlsOptions } from "node:https";
import { createSecureContext } from "node:tls";
import * as z from "zod";
import { messageOf } from "../model/errors.ts";
import type { Setting } from "./setting.ts";
import { numeric, text, unused } from "./values.ts";

/** Python's `ssl.CERT_REQUIRED`. */
const CERT_REQUIRED = 2;

export const tlsKeys = z.object({
  ssl_certfile: text.optional(),
  ssl_keyfile: text.optional(),
  ssl_keyfile_password: z.string().optional(),
  ssl_ca_certs: text.optional(),
  ssl_cert_reqs: numeric(z.number().int().min(0).max(CERT_REQUIRED)).optional(),
  ssl_ciphers: text.optional(),
  ...unused("ssl_version"),
});

export function tlsOf(keys: z.output<typeof tlsKeys>, setting: Setting): TlsOptions | undefined {
  if (!keys.ssl_certfile) {
    const lone = (["ssl_keyfile", "ssl_ca_certs", "ssl_cert_reqs"] as const).find((key) => keys[key]);
    if (lone) throw setting.at(lone).error("This needs ssl_certfile too.");
    return undefined;
  }
  const read = (key: "ssl_certfile" | "ssl_keyfile" | "ssl_ca_certs") => {
    try {
      return keys[key] === undefined ? undefined : readFileSync(keys[key]);
    } catch (error) {
      throw setting.at(key).error(messageOf(error));
    }
  };
  const cert = read("ssl_certfile");
  const context = {
    cert,
    // One PEM file may hold both.
    key: read("ssl_keyfile") ?? cert,
    passphrase: keys.ssl_keyfile_password,
    ca: read("ssl_ca_certs"),
    // Uvicorn's old default, which would rule out the ciphers of TLS 1.2.
    ciphers: keys.ssl_ciphers === "TLSv1" ? undefined : keys.ssl_ciphers,
  };
  try {
    createSecureContext(context);
  } catch (error) {
    throw setting.at("ssl_certfile").error(`The certificate and its key cannot be used: ${messageOf(error)}`);
  }
  const wanted = keys.ssl_cert_reqs ?? 0;
  // Without this, any certificate from a public authority would do.
  if (wanted > 0 && !context.ca) throw setting.at("ssl_cert_reqs").error("This needs ssl_ca_certs too.");
  return { ...context, requestCert: wanted > 0, rejectUnauthorized: wanted === CERT_REQUIRED };
}
