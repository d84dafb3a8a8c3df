import type { AnalysisInput, AnalysisResult } from "beamtile/plugin";
import { detectorCounts, ratio } from "../../src/reduction/measured.ts";
import { sumOf } from "../../src/reduction/points.ts";
import { valuesOf } from "../numbers.ts";
import type { Parsed } from "../parameters.ts";
import { forEachSpectrum } from "./counting.ts";
import type { INTEGRALS } from "./parameters.ts";
import { Run, type Spectrum } from "./run.ts";

export async function run(
  { detectors, monitors, period }: Parsed<typeof INTEGRALS>,
  { node }: AnalysisInput,
): Promise<AnalysisResult> {
  const source = await Run.of(node);
  source.checkPeriod(period, "period");
  const spectra = source.detectors(detectors);
  const counts = await integralsOf(spectra, period);
  // ibex_bluesky_core gives this monitor sum, and no other, a detector's variance.
  const detector = detectorCounts(sumOf(counts));
  const monitor = monitors && detectorCounts(sumOf(await integralsOf(source.spectra(monitors, "monitors"), period)));
  return {
    values: valuesOf({ det_sum: detector, ...(monitor && { mon_sum: monitor, intensity: ratio(detector, monitor) }) }),
    columns: { spectrum: Int32Array.from(spectra, (spectrum) => spectrum.number), counts },
  };
}

async function integralsOf(spectra: readonly Spectrum[], period: number): Promise<Float64Array> {
  const integrals = new Float64Array(spectra.length);
  await forEachSpectrum(spectra, period, ({ counts }, index) => {
    integrals[index] = sumOf(counts);
  });
  return integrals;
}
