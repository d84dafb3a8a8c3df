import { execFile } from "node:child_process";
import { temporaryFolder } from "./folders.js";
import { BIN } from "./server.js";

/** Runs `beamtile ...` to its end. */
export function beamtile(args, { env, cwd } = {}) {
  const options = { cwd, timeout: 100_000, env: { ...process.env, XDG_STATE_HOME: temporaryFolder(), ...env } };
  return new Promise((resolve) =>
    execFile(process.execPath, [BIN, ...args], options, (error, stdout, stderr) =>
      resolve({ status: error ? error.code : 0, stdout, stderr }),
    ),
  );
}

/** A log that keeps its warnings and errors. */
export function keptLog() {
  const lines = [];
  const keep = (message, cause) => lines.push(`${message} ${cause?.message ?? ""}`.trim());
  return { lines, debug() {}, info() {}, warn: keep, error: keep };
}
