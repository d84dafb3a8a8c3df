// Written here because the one double-precision erfc on npm (stdlib's) brings about 150 packages.

export const SQRT_PI = Math.sqrt(Math.PI);

// The series converges quickly below this, and the continued fraction above it.
const CROSSOVER = 2.5;

export function erf(x: number): number {
  if (!(Math.abs(x) < CROSSOVER)) return Math.sign(x) * (1 - tail(Math.abs(x)));
  let sum = 1;
  for (let term = 1, odd = 3; term > 1e-17 * sum; odd += 2) {
    term *= (2 * x * x) / odd;
    sum += term;
  }
  return x * sum * erfSlope(x);
}

export function erfc(x: number): number {
  return x >= CROSSOVER ? tail(x) : 1 - erf(x);
}

/** The derivative of erf. */
export function erfSlope(x: number): number {
  return (2 / SQRT_PI) * Math.exp(-x * x);
}

/** erfc of a large x, by Laplace's continued fraction. */
function tail(x: number): number {
  let denominator = x;
  for (let depth = Math.ceil(6 + 240 / (x * x)); depth > 0; depth--) denominator = x + depth / 2 / denominator;
  return erfSlope(x) / 2 / denominator;
}
