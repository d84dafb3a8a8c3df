import type { AdapterInput, Json } from "beamtile/plugin";
import type { TextSource } from "./source.ts";

// Below this, scanning again costs no more than keeping the result.
const MIN_REMEMBERED_BYTES = 256 * 1024;

/** What `scan` learns from a whole text. A large one is scanned only when it is indexed. */
export function scanOnce<Result extends Json>(
  input: Pick<AdapterInput, "memo" | "remember">,
  source: Pick<TextSource, "size">,
  scan: () => Result,
): Result {
  const memo = input.memo as { size: number; result: Result } | undefined;
  if (memo?.size === source.size) return memo.result;
  const result = scan();
  if (source.size >= MIN_REMEMBERED_BYTES) input.remember({ size: source.size, result });
  return result;
}

/** A node has one memo, so only one of the readers that make it up may use it. */
export function withoutMemo(input: AdapterInput): AdapterInput {
  return { ...input, memo: undefined, remember() {} };
}
