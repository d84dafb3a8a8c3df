import { BeamtileError, badRequest, isBeamtileError } from "../../model/errors.ts";
import type { Context } from "../context.ts";
import type { Reserve } from "./body-budget.ts";

const LARGE_BYTES = 16 * 1024 * 1024;

/** The whole body. One over `maxBytes` is refused by its declared length, or as soon as it passes it. */
export async function readBody(c: Context, maxBytes: number, reserve?: Reserve): Promise<Buffer> {
  const tooLarge = () => new BeamtileError("too-large", `The body is larger than the limit of ${maxBytes} bytes.`);
  const declared = c.req.header("content-length");
  if (Number(declared) > maxBytes) throw tooLarge();
  try {
    if (declared !== undefined) {
      await reserve?.(Number(declared));
      return await readDeclared(c, Number(declared));
    }
    const pieces: Uint8Array[] = [];
    let length = 0;
    for await (const piece of c.req.raw.body ?? []) {
      length += piece.length;
      if (length > maxBytes) throw tooLarge();
      await reserve?.(piece.length);
      pieces.push(piece);
    }
    return Buffer.concat(pieces, length);
  } catch (error) {
    throw isBeamtileError(error) ? error : badRequest("The body was cut off.");
  }
}

/** Node holds a request to its declared length. Read whole, a body comes much faster, but is held twice over. */
async function readDeclared({ req }: Context, length: number): Promise<Buffer> {
  if (length < LARGE_BYTES || req.raw.bodyUsed) return Buffer.from(await req.arrayBuffer());
  const body = Buffer.alloc(length);
  let filled = 0;
  for await (const piece of req.raw.body ?? []) {
    body.set(piece, filled);
    filled += piece.length;
  }
  if (filled < length) throw new Error("It ended early.");
  return body;
}
