/** h / m of the neutron, in Å · m / µs. */
const WAVELENGTH_SPEED = 3.956034e-3;

export const radians = (degrees: number) => (degrees * Math.PI) / 180;

/** The time of flight in µs, for each Å of wavelength, over a path in metres. */
export function timePerWavelength(flightPath: number): number {
  return flightPath / WAVELENGTH_SPEED;
}

/** The time of flight in µs for each Å of d-spacing, by Bragg's law. */
export function timePerSpacing(flightPath: number, twoTheta: number): number {
  return timePerWavelength(flightPath) * 2 * Math.sin(radians(twoTheta) / 2);
}

export interface Histogram {
  /** One more than the counts, in rising order. */
  edges: Float64Array;
  counts: Float64Array;
}

/**
 * Adds the counts of `source` to the bins of `target`, whose edges times `scale` are in the source's unit.
 * A channel that an edge cuts is shared in proportion.
 */
export function rebinInto(target: Histogram, source: Histogram, scale: number): void {
  const { edges, counts } = source;
  let channel = 0;
  for (let bin = 0; bin < target.counts.length; bin++) {
    const low = (target.edges[bin] as number) * scale;
    const high = (target.edges[bin + 1] as number) * scale;
    let sum = 0;
    for (; channel < counts.length; channel++) {
      const start = edges[channel] as number;
      const end = edges[channel + 1] as number;
      const count = counts[channel] as number;
      if (start >= low && end <= high) sum += count;
      else if (end > low && start < high) sum += (count * (Math.min(end, high) - Math.max(start, low))) / (end - start);
      if (end > high) break;
    }
    (target.counts[bin] as number) += sum;
  }
}
