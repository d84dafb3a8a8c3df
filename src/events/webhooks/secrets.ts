import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from "node:crypto";
import { badRequest } from "../../model/errors.ts";

const CIPHER = "aes-256-gcm";
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

/** Encrypts webhooks' secrets under the first key, and decrypts them under any. */
export class SecretBox {
  private readonly keys: Buffer[];

  constructor(secretKeys: readonly string[]) {
    this.keys = secretKeys.map((key) => Buffer.from(hkdfSync("sha256", key, "", "beamtile webhook secrets", 32)));
  }

  get hasOlderKeys(): boolean {
    return this.keys.length > 1;
  }

  seal(secret: string): string {
    const [key] = this.keys;
    if (!key) throw badRequest("A webhook cannot have a secret until the server's config has webhooks.secret_keys.");
    const nonce = randomBytes(NONCE_BYTES);
    const cipher = createCipheriv(CIPHER, key, nonce);
    return Buffer.concat([nonce, cipher.update(secret), cipher.final(), cipher.getAuthTag()]).toString("base64url");
  }

  /** Undefined if none of the keys fits. */
  open(sealed: string): { secret: string; isUnderFirstKey: boolean } | undefined {
    const bytes = Buffer.from(sealed, "base64url");
    for (const [index, key] of this.keys.entries()) {
      try {
        const decipher = createDecipheriv(CIPHER, key, bytes.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
        decipher.setAuthTag(bytes.subarray(-TAG_BYTES));
        const secret = Buffer.concat([decipher.update(bytes.subarray(NONCE_BYTES, -TAG_BYTES)), decipher.final()]);
        return { secret: secret.toString(), isUnderFirstKey: index === 0 };
      } catch {
        // It was sealed under another key.
      }
    }
    return undefined;
  }
}
