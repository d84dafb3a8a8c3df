import { BeamtileError, badRequest, isBeamtileError } from "../../model/errors.ts";
import type { Context } from "../context.ts";
import type { Reserve } from "./body-budget.ts";

/** The whole body. One over `maxBytes` is refused by its declared length, or as soon as it passes it. */
export async function readBody(c: Context, maxBytes: number, reserve?: Reserve): Promise<Buffer> {
  const tooLarge = () => new BeamtileError("too-large", `The body is larger than the limit of ${maxBytes} bytes.`);
  const declared = c.req.header("content-length");
  if (Number(declared) > maxBytes) throw tooLarge();
  try {
    if (declared !== undefined) {
      await reserve?.(Number(declared));
      // Node holds a request to its declared length, and reads it much faster than as a web stream.
      return Buffer.from(await c.req.arrayBuffer());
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
