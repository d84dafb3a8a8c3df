import { BLOCK_BYTES, invalid } from "beamtile/plugin";
import { type Histogram, rebinInto, timePerWavelength } from "../../src/reduction/time-of-flight.ts";
import { readNumbers } from "../numbers.ts";
import { needed } from "../parameters.ts";
import type { Spectrum } from "./run.ts";

/** Bins in which to count. */
export interface Bands {
  edges: Float64Array;
  /** For each spectrum, the µs in one unit of the edges. Absent if they are times of flight. */
  scales?: readonly number[];
}

export const ALL_TIMES: Bands = { edges: Float64Array.of(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY) };

/** Reads just these spectra of one period, with neighbours in one read of at most a few MB. */
export async function forEachSpectrum(
  spectra: readonly Spectrum[],
  period: number,
  visit: (histogram: Histogram, index: number) => void,
): Promise<void> {
  for (let first = 0, count = 1; first < spectra.length; first += count) {
    const { bank, row } = spectra[first] as Spectrum;
    const channels = bank.edges.length - 1;
    const follows = (next?: Spectrum) => next?.bank === bank && next.row === row + count;
    for (count = 1; 8 * channels * (count + 1) <= BLOCK_BYTES && follows(spectra[first + count]); ) count++;
    const rows = bank.isMonitor ? [] : [{ start: row, count, step: 1 }];
    const box = [{ start: period - 1, count: 1, step: 1 }, ...rows, { start: 0, count: channels, step: 1 }];
    const block = await readNumbers(bank.counts, "counts", box);
    for (let at = 0; at < count; at++) {
      visit({ edges: bank.edges, counts: block.subarray(at * channels, (at + 1) * channels) }, first + at);
    }
  }
}

/** The summed counts of the spectra in each band. */
export async function countsIn(
  spectra: readonly Spectrum[],
  period: number,
  { edges, scales }: Bands,
): Promise<number[]> {
  const sum = { edges, counts: new Float64Array(edges.length - 1) };
  await forEachSpectrum(spectra, period, (histogram, index) => rebinInto(sum, histogram, scales?.[index] ?? 1));
  return [...sum.counts];
}

/** From a parameter that holds one number for all the spectra, or one for each. */
export function onePerSpectrum(values: readonly number[], spectra: readonly Spectrum[], parameter: string): number[] {
  if (values.length === 1 || values.length === spectra.length)
    return spectra.map((_, at) => values[at % values.length] as number);
  throw invalid(
    `${parameter} has ${values.length} numbers. Give one, or one for each of the ${spectra.length} spectra.`,
  );
}

export function wavelengthBands(
  edges: ArrayLike<number>,
  spectra: readonly Spectrum[],
  flightPaths: readonly number[] | undefined,
  parameter: string,
): Bands {
  const paths = onePerSpectrum(
    needed(flightPaths, parameter, "to turn times of flight into wavelengths"),
    spectra,
    parameter,
  );
  return { edges: Float64Array.from(edges), scales: paths.map(timePerWavelength) };
}
