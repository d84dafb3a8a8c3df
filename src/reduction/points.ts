/** Measured points, all finite. A point's weight is 1 / its error. */
export interface Points {
  x: Float64Array;
  y: Float64Array;
  weights: Float64Array;
}

/** The rows in which every given column is finite. Without errors each weighs 1; an error of 0 weighs nothing. */
export function pointsOf(x: Float64Array, y: Float64Array, errors?: Float64Array): Points {
  const weights = errors?.map((error) => (error === 0 ? 0 : 1 / Math.abs(error))) ?? x.map(() => 1);
  const columns = [x, y, errors ?? y];
  const rows = [...x.keys()].filter((row) => columns.every((column) => Number.isFinite(column[row])));
  return pick({ x, y, weights }, rows);
}

function pick({ x, y, weights }: Points, rows: readonly number[]): Points {
  const from = (column: Float64Array) => new Float64Array(rows.map((row) => column[row] as number));
  return { x: from(x), y: from(y), weights: from(weights) };
}

/** Points with equal x keep their order. */
export function sortedByX(points: Points): Points {
  const { x } = points;
  return pick(
    points,
    [...x.keys()].sort((a, b) => (x[a] as number) - (x[b] as number)),
  );
}

export function withWeight(points: Points): Points {
  return pick(
    points,
    [...points.x.keys()].filter((row) => points.weights[row] !== 0),
  );
}

/** At most `limit` points, each the weighted mean of neighbours among these sorted ones. */
export function coarsened(points: Points, limit: number): Points {
  if (points.x.length <= limit) return points;
  const [x, y, weights] = [new Float64Array(limit), new Float64Array(limit), new Float64Array(limit)];
  points.weights.forEach((weight, row) => {
    const bin = Math.floor((row * limit) / points.x.length);
    const total = (weights[bin] as number) + weight ** 2;
    const share = weight ** 2 / total;
    x[bin] = (x[bin] as number) * (1 - share) + (points.x[row] as number) * share;
    y[bin] = (y[bin] as number) * (1 - share) + (points.y[row] as number) * share;
    weights[bin] = total;
  });
  return { x, y, weights: weights.map(Math.sqrt) };
}

export function sumOf(values: Float64Array): number {
  return values.reduce((sum, value) => sum + value, 0);
}

export function extentOf(values: Float64Array): [least: number, greatest: number] {
  return [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
}
