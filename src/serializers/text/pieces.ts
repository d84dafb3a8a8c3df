import type { Render } from "./cells.ts";

const PIECE_CHARACTERS = 128 * 1024;

/** The text of `count` items, in pieces that are large enough to send and small enough to hold. */
export function* renderInPieces(count: number, render: Render): Generator<string> {
  let piece = "";
  for (let index = 0; index < count; index++) {
    piece += render(index);
    if (piece.length < PIECE_CHARACTERS) continue;
    yield piece;
    piece = "";
  }
  if (piece) yield piece;
}

/** Holds `opening` back until the body has begun, so that data that cannot be read is still answered with an error. */
export async function* enclose(opening: string, body: AsyncIterable<string>, closing = ""): AsyncGenerator<string> {
  let pending = opening;
  for await (const piece of body) {
    yield pending + piece;
    pending = "";
  }
  yield pending + closing;
}
