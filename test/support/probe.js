import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/lib/run.js";
import { temporaryFolder } from "./folders.js";

export const PROBE_PLUGIN = join(ROOT, "test/fixtures/plugins/probe.js");

/** The content of a `.probe` file. */
export const probe = (settings = {}) => JSON.stringify(settings);

/** Call before starting a server. The function that it returns gives what the probe has done since its last call. */
export function probeLog() {
  const path = join(temporaryFolder({ log: "" }), "log");
  process.env.PROBE_LOG = path;
  return () => {
    const lines = readFileSync(path, "utf8").split("\n").filter(Boolean);
    writeFileSync(path, "");
    return lines.sort();
  };
}
