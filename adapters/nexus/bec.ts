import type { RunMetadata, RunPlot } from "beamtile/plugin";
import type { Item } from "./item.ts";
import { plotFrom } from "./plot.ts";

/** Adds what a scan written by BEC keeps outside the usual fields. Any other entry's run is left as it is. */
export async function withBecScan(run: RunMetadata, entry: Item, node: Item): Promise<RunMetadata> {
  const scan = entry.group("collection/metadata/bec");
  if (!scan) return run;
  return {
    ...run,
    number: (await scan.number("scan_number")) ?? run.number,
    sample: run.sample ?? (await entry.text("collection/metadata/sample_name")),
    plot: (await detectorPlot(scan, entry, node)) ?? run.plot,
  };
}

/** BEC's own NXdata has the motor as its signal. This is the first other monitored reading, against the motor. */
async function detectorPlot(scan: Item, entry: Item, node: Item): Promise<RunPlot | undefined> {
  const namesAt = async (path: string) => {
    const names = await scan.dataset(path)?.values();
    return Array.isArray(names) ? names : [];
  };
  const readingsOf = (name: string) => {
    const device = entry.group(`collection/devices/${name}`);
    return [name, ...(device?.names() ?? [])].flatMap((signal) => device?.dataset(`${signal}/value`) ?? []);
  };
  const motors = await namesAt("scan_report_devices");
  const detectors = (await namesAt("readout_priority/monitored")).filter((name) => !motors.includes(name));
  for (const detector of detectors) {
    const signal = readingsOf(detector).find(({ shape }) => shape.length === 1);
    if (!signal) continue;
    const motor = motors.flatMap(readingsOf).find(({ shape }) => shape.join() === signal.shape.join());
    return plotFrom(node, signal, [motor]);
  }
  return undefined;
}
