import type { RunMetadata } from "beamtile/plugin";
import { isoTime } from "../text/values.ts";
import type { Item } from "./item.ts";
import { plotFrom } from "./plot.ts";

const CAPTURED_FIELD = /^[A-Z][A-Z0-9_]*(\.\w+)+\.(Value|Diff|Sum|Mean|Min|Max|StdDev)$/;
const TRIGGER_TIME = "PCAP.TS_TRIG.Value";

/** The `run` of a PandA capture, whose root holds a dataset for each captured field. Undefined for any other file. */
export function runOfCapture(root: Item): RunMetadata | undefined {
  const fields = root.attribute("arm_time") ? root.names().filter((name) => CAPTURED_FIELD.test(name)) : [];
  if (fields.length === 0) return undefined;
  const [signal] = root.members(fields.filter((name) => !name.startsWith("PCAP.")));
  return {
    kind: "panda",
    start_time: isoTime(root.attribute("start_time")),
    plot: signal?.isDataset ? plotFrom(root, signal, [root.dataset(TRIGGER_TIME)]) : undefined,
  };
}
