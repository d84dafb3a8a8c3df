import {
  BeamtileError,
  isBeamtileError,
  isStorageFull,
  isUnreachable,
  messageOf,
  rootCauseOf,
} from "../../model/errors.ts";
import type { Log } from "../../model/log.ts";
import type { Context } from "../context.ts";
import { requestIdOf } from "../monitoring/request-log.ts";

const STORAGE_FULL = new BeamtileError(
  "storage-full",
  "The server's storage is full or takes no writes, so nothing was written.",
);
const UNREACHABLE = new BeamtileError("unavailable", "The server cannot reach its database or storage just now.");
const UNEXPECTED = new BeamtileError("internal", "Internal server error");
/** An outage fails every request, and must not fill the log. */
const OUTAGE_LINE_EVERY_MS = 10_000;

/** Makes the function that says what a client is told of a failure, and logs what it is not told. */
export function failureReporter(log: Log): (c: Context, error: unknown) => BeamtileError {
  let quietUntil = 0;
  return (c, error) => {
    if (isBeamtileError(error)) return error;
    if (isUnreachable(error)) {
      if (performance.now() < quietUntil) return UNREACHABLE;
      quietUntil = performance.now() + OUTAGE_LINE_EVERY_MS;
      log.warn(`${UNREACHABLE.message} ${messageOf(rootCauseOf(error))}`);
      return UNREACHABLE;
    }
    const id = requestIdOf(c);
    log.error(`${c.req.method} ${c.req.path} failed. [${id}]`, error, { request_id: id });
    return isStorageFull(error) ? STORAGE_FULL : UNEXPECTED;
  };
}
