import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { temporaryFolder } from "./folders.js";

export const GATE_PLUGIN = join(ROOT, "test/fixtures/plugins/gate.js");

/** Holds up the reader of a `.gated` file whose content is `file`, at `onOpen` or `onRead`, until it is opened. */
export function closedGate(when) {
  const path = join(temporaryFolder({ gate: "" }), "gate");
  return {
    file: JSON.stringify({ [when]: path }),
    reached: (times = 1) =>
      expect.poll(() => readFileSync(path).length, { timeout: 60_000 }).toBeGreaterThanOrEqual(times),
    open: () => rmSync(path),
  };
}
