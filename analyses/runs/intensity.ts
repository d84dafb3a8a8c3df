import type { AnalysisInput, AnalysisResult } from "beamtile/plugin";
import { detectorCounts, exact, type Measured, monitorCounts, ratio } from "../../src/reduction/measured.ts";
import { columnsOf } from "../numbers.ts";
import { needed, type Parsed, refuseTogether } from "../parameters.ts";
import { ALL_TIMES, countsIn, wavelengthBands } from "./counting.ts";
import type { INTENSITY } from "./parameters.ts";
import { Run, type Spectrum } from "./run.ts";

type Parameters = Parsed<typeof INTENSITY>;

export interface Reading {
  detector: Measured;
  monitor: Measured;
  intensity: Measured;
}

/** One period's readings: in each band between `wavelengths`, or else the one within `tof`. */
export async function readingsOf(
  source: Run,
  parameters: Parameters,
  period: number,
  wavelengths: readonly number[] | undefined,
): Promise<Reading[]> {
  const { tof, monitors, normalise = monitors ? "monitor" : "frames" } = parameters;
  if (normalise === "monitor") needed(monitors, "monitors", "to normalise by monitor");
  const times = tof ? { edges: Float64Array.from(tof) } : ALL_TIMES;
  const count = (spectra: Spectrum[], path: "flight_path" | "monitor_flight_path") =>
    countsIn(spectra, period, wavelengths ? wavelengthBands(wavelengths, spectra, parameters[path], path) : times);
  const detectorSums = await count(source.detectors(parameters.detectors), "flight_path");
  const monitorSums = monitors && (await count(source.spectra(monitors, "monitors"), "monitor_flight_path"));
  const exposure = normalise === "frames" || normalise === "charge" ? await source.exposure(normalise, period) : 1;
  return detectorSums.map((sum, band) => {
    const [detector, monitor] = [detectorCounts(sum), monitorCounts(monitorSums?.[band] ?? Number.NaN)];
    return { detector, monitor, intensity: ratio(detector, normalise === "monitor" ? monitor : exact(exposure)) };
  });
}

export async function run(parameters: Parameters, { node }: AnalysisInput): Promise<AnalysisResult> {
  const { tof, wavelength, monitors } = parameters;
  refuseTogether({ tof, wavelength });
  const source = await Run.of(node);
  const periods = Int32Array.from({ length: source.periodCount }, (_, at) => at + 1);
  const rows: Reading[] = [];
  for (const period of periods) rows.push(...(await readingsOf(source, parameters, period, wavelength)));
  const columns = (name: string, part: keyof Reading) =>
    columnsOf(
      name,
      rows.map((row) => row[part]),
    );
  return {
    columns: {
      period: periods,
      ...columns("det_counts", "detector"),
      ...columns("intensity", "intensity"),
      ...(monitors && columns("mon_counts", "monitor")),
    },
  };
}
