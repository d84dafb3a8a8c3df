// The inner loops of a reduction. Each sees only one kind of array, since V8 slows tenfold on a loop that sees many.

/** A line of input items, and the line of output cells that it goes into. */
export interface Line {
  first: number;
  stride: number;
  count: number;
  firstCell: number;
  cellStride: number;
  /** How many items go into the first cell, and into each later one. */
  head: number;
  factor: number;
}

/** Sums that carry their rounding errors (Knuth's two-sum). For integers, total + error is exact. */
export class Sums {
  readonly totals: Float64Array;
  readonly errors: Float64Array;

  constructor(cells: number) {
    this.totals = new Float64Array(cells);
    this.errors = new Float64Array(cells);
  }

  fold(values: Float64Array, { first, stride, count, firstCell, cellStride, head, factor }: Line): void {
    const { totals, errors } = this;
    for (let at = first, done = 0, end = head, cell = firstCell; done < count; end += factor, cell += cellStride) {
      let total = totals[cell] as number;
      let error = errors[cell] as number;
      for (const stop = Math.min(end, count); done < stop; done++, at += stride) {
        const value = values[at] as number;
        const next = total + value;
        const added = next - total;
        error += total - (next - added) + (value - added);
        total = next;
      }
      totals[cell] = total;
      errors[cell] = error;
    }
  }

  at(cell: number): number {
    const total = this.totals[cell] as number;
    return Number.isFinite(total) ? total + (this.errors[cell] as number) : total;
  }
}

/** Plain sums, for integers whose totals stay below 2^53. */
export function foldSmallSums(totals: Float64Array, values: Float64Array, line: Line): void {
  const { first, stride, count, firstCell, cellStride, head, factor } = line;
  if (factor === 1) {
    for (let at = first, done = 0, cell = firstCell; done < count; done++, at += stride, cell += cellStride) {
      (totals[cell] as number) += values[at] as number;
    }
    return;
  }
  for (let at = first, done = 0, end = head, cell = firstCell; done < count; end += factor, cell += cellStride) {
    let total = 0;
    for (const stop = Math.min(end, count); done < stop; done++, at += stride) total += values[at] as number;
    (totals[cell] as number) += total;
  }
}

/** Keeps each cell's greatest value if `sign` is 1, or its least if -1. A NaN stays. */
export function foldExtremes(best: Float64Array, sign: number, values: Float64Array, line: Line): void {
  const { first, stride, count, firstCell, cellStride, head, factor } = line;
  for (let at = first, done = 0, end = head, cell = firstCell; done < count; end += factor, cell += cellStride) {
    let greatest = sign * (best[cell] as number);
    for (const stop = Math.min(end, count); done < stop; done++, at += stride) {
      const value = sign * (values[at] as number);
      if (value > greatest || Number.isNaN(value)) greatest = value;
    }
    best[cell] = sign * greatest;
  }
}

/** Keeps the 64-bit item of each cell that `beats` all the others. */
export function foldWideExtremes(
  best: BigInt64Array | BigUint64Array,
  beats: (value: bigint, other: bigint) => boolean,
  values: BigInt64Array | BigUint64Array,
  { first, stride, count, firstCell, cellStride, head, factor }: Line,
): void {
  for (let at = first, done = 0, end = head, cell = firstCell; done < count; end += factor, cell += cellStride) {
    for (const stop = Math.min(end, count); done < stop; done++, at += stride) {
      if (beats(values[at] as bigint, best[cell] as bigint)) best[cell] = values[at] as bigint;
    }
  }
}
