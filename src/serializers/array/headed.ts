/** Holds `header` back until the body has begun, so that data that cannot be read is still answered with an error. */
export async function* headed(header: Uint8Array, body: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const pending = [header];
  for await (const piece of body) yield* [...pending.splice(0), piece];
  yield* pending;
}
