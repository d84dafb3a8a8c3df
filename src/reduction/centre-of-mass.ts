import { invalid } from "../model/errors.ts";
import { extentOf, type Points, sortedByX } from "./points.ts";

/** The area between min(y) and the line through the points, and the x of its centroid. */
export function centreOfMass(points: Points): { centre: number; area: number } {
  if (points.x.length === 0) throw invalid("There is no point at which both x and y are finite.");
  const { x, y } = sortedByX(points);
  const [floor] = extentOf(y);
  const [first, last] = extentOf(x);
  let area = 0;
  let moment = 0;
  for (let at = 1; at < x.length; at++) {
    const [left, right] = [(x[at - 1] as number) - first, (x[at] as number) - first];
    const [before, after] = [(y[at - 1] as number) - floor, (y[at] as number) - floor];
    area += ((right - left) * (before + after)) / 2;
    moment += ((right - left) * (before * (2 * left + right) + after * (left + 2 * right))) / 6;
  }
  return { centre: area === 0 ? (first + last) / 2 : first + moment / area, area };
}
