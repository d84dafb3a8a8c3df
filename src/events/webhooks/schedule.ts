const FIRST_GAPS_SECONDS = [1, 5, 25];
const LONGEST_GAP_SECONDS = 3600;
const TOTAL_SECONDS = 24 * 3600;

const GAPS_SECONDS = [...FIRST_GAPS_SECONDS];
while (GAPS_SECONDS.reduce((sum, gap) => sum + gap) < TOTAL_SECONDS) {
  GAPS_SECONDS.push(Math.min(LONGEST_GAP_SECONDS, 2 * (GAPS_SECONDS.at(-1) as number)));
}

/**
 * The seconds to wait after so many failed attempts, or undefined to give up. It goes by attempts and not by the
 * clock, so time that the server spends down costs a delivery none of them.
 */
export function gapAfter(attempts: number): number | undefined {
  return GAPS_SECONDS[attempts - 1];
}
