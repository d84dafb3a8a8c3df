/** True for the first bytes of NetCDF 3 in any of its forms: CDF-1, CDF-2 (64-bit offsets) or CDF-5 (64-bit data). */
export function isClassic(head: Uint8Array): boolean {
  return String.fromCharCode(...head.subarray(0, 3)) === "CDF" && [1, 2, 5].includes(head[3] ?? 0);
}
