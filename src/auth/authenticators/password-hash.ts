import { randomBytes, scrypt, timingSafeEqual } from "node:crypto";

const PATTERN = /^\$scrypt\$ln=(\d{1,2}),r=(\d{1,2}),p=(\d{1,2})\$([A-Za-z0-9+/]+)\$([A-Za-z0-9+/]{22,})$/;
const MAX_MEMORY = 256 * 1024 * 1024;

interface Recipe {
  ln: number;
  r: number;
  p: number;
  salt: Buffer;
}

export interface PasswordHash extends Recipe {
  key: Buffer;
}

/** Reads `$scrypt$ln=15,r=8,p=3$SALT$KEY`. */
export function parsePasswordHash(text: string): PasswordHash | undefined {
  const [, ...parts] = PATTERN.exec(text) ?? [];
  const [ln = 0, r = 0, p = 0] = parts.slice(0, 3).map(Number);
  const [salt, key] = parts.slice(3).map((part) => Buffer.from(part, "base64"));
  const isFeasible = Math.min(ln, r, p) > 0 && ln < 16 * r && 128 * r * 2 ** ln <= MAX_MEMORY;
  return salt && key && isFeasible ? { ln, r, p, salt, key } : undefined;
}

export async function hashPassword(password: string): Promise<string> {
  const recipe = { ln: 15, r: 8, p: 3, salt: randomBytes(16) };
  const encode = (bytes: Buffer) => bytes.toString("base64").replace(/=+$/, "");
  const key = await derive(password, recipe, 32);
  return `$scrypt$ln=${recipe.ln},r=${recipe.r},p=${recipe.p}$${encode(recipe.salt)}$${encode(key)}`;
}

export async function matchesHash(password: string, hash: PasswordHash): Promise<boolean> {
  return timingSafeEqual(await derive(password, hash, hash.key.length), hash.key);
}

function derive(password: string, { ln, r, p, salt }: Recipe, length: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cost = { N: 2 ** ln, r, p, maxmem: 2 * MAX_MEMORY };
    scrypt(password, salt, length, cost, (error, key) => (error ? reject(error) : resolve(key)));
  });
}
