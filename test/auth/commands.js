import { spawn } from "node:child_process";
import { once } from "node:events";
import { temporaryFolder } from "../support/folders.js";
import { BIN } from "../support/server.js";

/** Runs the command with no settings of this machine's user. `said` gives its stderr so far. */
export function beamtile(line, env = {}, input = "") {
  const home = temporaryFolder();
  const child = spawn(process.execPath, [BIN, ...line.split(" ")], {
    cwd: home,
    env: { HOME: home, ...env },
    timeout: 100_000,
  });
  const output = { stdout: "", stderr: "" };
  for (const name of Object.keys(output)) child[name].on("data", (text) => (output[name] += text));
  child.stdin.end(input);
  return Object.assign(
    once(child, "close").then(([code]) => ({ code, ...output })),
    { said: () => output.stderr },
  );
}
