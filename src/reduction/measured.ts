export interface Measured {
  value: number;
  variance: number;
}

/** The full width at half maximum of a Gaussian, in standard deviations. */
export const FWHM_PER_SIGMA = 2.35482;

export const UNKNOWN: Measured = { value: Number.NaN, variance: Number.NaN };

export function exact(value: number): Measured {
  return { value, variance: 0 };
}

/** The added half keeps an empty detector from having no error, which a weighted fit could not use. */
export function detectorCounts(sum: number): Measured {
  return { value: sum, variance: sum + 0.5 };
}

export function monitorCounts(sum: number): Measured {
  return { value: sum, variance: sum };
}

/** The ratio of two independent measurements. */
export function ratio(top: Measured, bottom: Measured): Measured {
  const value = top.value / bottom.value;
  if (!Number.isFinite(value) || !Number.isFinite(bottom.value)) return UNKNOWN;
  return { value, variance: (top.variance + value ** 2 * bottom.variance) / bottom.value ** 2 };
}

/** (a − αb) / (a + αb) */
export function polarisation(a: Measured, b: Measured, alpha: number): Measured {
  const total = a.value + alpha * b.value;
  return {
    value: (a.value - alpha * b.value) / total,
    variance: (4 * alpha ** 2 * (b.value ** 2 * a.variance + a.value ** 2 * b.variance)) / total ** 4,
  };
}
