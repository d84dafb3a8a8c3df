import { float, type JsonObject } from "beamtile/plugin";
import { shortestDecimal } from "../nexus/units.ts";

/** The DAE's tables have a row for each detector element, and several elements may add to one spectrum. */
export interface Elements {
  spectra: ArrayLike<number>;
  distances: ArrayLike<number>;
  angles: ArrayLike<number>;
}

/** For each spectrum in `numbers`, the mean of `values` over its elements; NaN if it has none. */
export function meansBySpectrum(
  spectra: ArrayLike<number>,
  values: ArrayLike<number>,
  numbers: ArrayLike<number>,
): Float64Array {
  const rows = new Map(Array.from(numbers, (number, row) => [number, row]));
  const [sums, counts] = [new Float64Array(numbers.length), new Float64Array(numbers.length)];
  for (let element = 0; element < spectra.length; element++) {
    const row = rows.get(spectra[element] as number);
    if (row === undefined) continue;
    (sums[row] as number) += values[element] as number;
    (counts[row] as number)++;
  }
  return sums.map((sum, row) => sum / (counts[row] as number));
}

export function placeOfMonitor(spectrum: number, elements: Elements | undefined): JsonObject {
  const place: JsonObject = { spectrum_number: spectrum };
  if (!elements) return place;
  for (const [name, values] of Object.entries({ distance: elements.distances, polar_angle: elements.angles })) {
    const [mean = Number.NaN] = meansBySpectrum(elements.spectra, values, [spectrum]);
    if (!Number.isNaN(mean)) place[name] = float(shortestDecimal(mean));
  }
  return place;
}
