/** The same numbers in every run, so that the example's answers can be quoted. */
export class Noise {
  private state = 20240610;

  /** Uniform between 0 and 1, from Park and Miller's generator. */
  uniform(): number {
    this.state = (this.state * 48271) % 2147483647;
    return this.state / 2147483647;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(this.uniform())) * Math.cos(2 * Math.PI * this.uniform());
  }

  poisson(mean: number): number {
    if (mean > 50) return Math.round(mean + Math.sqrt(mean) * this.normal());
    let count = 0;
    for (let product = this.uniform(); product > Math.exp(-mean); product *= this.uniform()) count++;
    return count;
  }
}

export function gaussian(x: number, centre: number, sigma: number): number {
  return Math.exp(-(((x - centre) / sigma) ** 2) / 2);
}

// Scattering length densities, in Å⁻².
const NICKEL = 9.41e-6;
const SILICON = 2.07e-6;
const ROUGHNESS_ANGSTROM = 4;

/** The reflectivity of a nickel film on silicon, by Airy's formula for one layer. */
export function filmReflectivity(q: number, thickness: number): number {
  const wavevectorSquared = (density: number) => (q / 2) ** 2 - 4 * Math.PI * density;
  if (wavevectorSquared(NICKEL) <= 0) return 1;
  const [air, film, base] = [q / 2, Math.sqrt(wavevectorSquared(NICKEL)), Math.sqrt(wavevectorSquared(SILICON))];
  const fresnel = (a: number, b: number) => ((a - b) / (a + b)) * Math.exp(-2 * a * b * ROUGHNESS_ANGSTROM ** 2);
  const [top, bottom] = [fresnel(air, film), fresnel(film, base)];
  const fringe = 2 * top * bottom * Math.cos(2 * film * thickness);
  return (top ** 2 + bottom ** 2 + fringe) / (1 + (top * bottom) ** 2 + fringe);
}
