import { radians } from "./time-of-flight.ts";

/** Q = 4π sin θ / λ. Since λ = 4π sin θ / Q, it also turns a Q into its wavelength. */
export function momentumTransfer(theta: number, wavelength: number): number {
  return (4 * Math.PI * Math.sin(radians(theta))) / wavelength;
}

/** dQ/Q as a full width at half maximum, from two slits' gaps in mm and the metres between them. */
export function slitResolution(theta: number, [first, second]: readonly [number, number], distance: number): number {
  return Math.atan((first + second) / 1000 / distance) / (2 * Math.tan(radians(theta)));
}

/** How many whole bins of relative width `dq` fit between two values of Q. */
export function wholeBinsBetween(low: number, high: number, dq: number): number {
  // The slack keeps a last bin that ends on `high` but for rounding.
  return Math.floor(Math.log(high / low) / Math.log1p(dq) + 1e-9);
}

export function geometricEdges(low: number, dq: number, bins: number): Float64Array {
  return Float64Array.from({ length: bins + 1 }, (_, k) => low * (1 + dq) ** k);
}
