import { fitsScale } from "../data/numbers.ts";
import type { Frame } from "./chart.tsx";
import type { Scale } from "./scales.ts";

export interface Curve {
  label: string;
  /** For a histogram, the edges of its bins: one more than `y`. */
  x: Float64Array;
  y: Float64Array;
  /** If each point stands for many values, the least of them. `y` is then the greatest. */
  low?: Float64Array | undefined;
  errors?: Float64Array | undefined;
  /** `held` keeps each value until the next, as a log does. `joined` is a line with its points marked. */
  style: "line" | "points" | "joined" | "histogram" | "held";
  /** Where the last value stops being held. */
  until?: number | undefined;
}

export function centreOf({ x, style }: Curve, at: number): number {
  return style === "histogram" ? ((x[at] as number) + (x[at + 1] as number)) / 2 : (x[at] as number);
}

/** Canvases drop lines whose ends are very far out. */
const FAR = 1e7;
const near = (pixel: number) => Math.max(-FAR, Math.min(FAR, pixel));

/** A value that has no place on its scale leaves a gap. */
export function drawCurve(frame: Frame, curve: Curve, colour: string, scales: { x: Scale; y: Scale }): void {
  const { context, ratio, box } = frame;
  const { x, y, low, errors, style } = curve;
  const [isLogX, isLogY] = [scales.x.isLog === true, scales.y.isLog === true];
  const toX = (value: number) => (fitsScale(value, isLogX) ? near(frame.toX(value)) : box.left - ratio);
  const toY = (value: number) => (fitsScale(value, isLogY) ? near(frame.toY(value)) : box.top + box.height + ratio);
  const isPlaced = (at: number) => fitsScale(y[at] as number, isLogY) && fitsScale(centreOf(curve, at), isLogX);
  const [line, bars, marks] = [new Path2D(), new Path2D(), new Path2D()];
  const radius = (y.length > 1000 ? 1.3 : y.length > 150 ? 2 : 3) * ratio;

  for (let at = 0; at < y.length; at++) {
    if (!isPlaced(at)) continue;
    const value = y[at] as number;
    const [left, middle, top] = [toX(x[at] as number), toX(centreOf(curve, at)), toY(value)];
    const goesOn = isPlaced(at - 1);
    if (style !== "points") {
      if (goesOn) line.lineTo(left, top);
      else line.moveTo(left, top);
      if (low) line.lineTo(left, toY(low[at] as number));
      else if (style === "histogram" || style === "held")
        line.lineTo(toX(x[at + 1] ?? Math.max(x[at] as number, curve.until ?? Number.NEGATIVE_INFINITY)), top);
    }
    const isAlone = !goesOn && !isPlaced(at + 1) && style !== "histogram";
    if (style === "points" || style === "joined" || isAlone || (style === "held" && y.length <= 100)) {
      marks.moveTo(middle + radius, top);
      marks.arc(middle, top, radius, 0, 2 * Math.PI);
    }
    const error = Math.abs(errors?.[at] ?? Number.NaN);
    if (Number.isFinite(error)) {
      bars.moveTo(middle, toY(value - error));
      bars.lineTo(middle, toY(value + error));
    }
  }

  Object.assign(context, {
    strokeStyle: colour,
    fillStyle: colour,
    lineJoin: "bevel",
    lineWidth: ratio,
    globalAlpha: 0.5,
  });
  context.stroke(bars);
  Object.assign(context, { lineWidth: (y.length > 1000 ? 1 : 1.6) * ratio, globalAlpha: 1 });
  context.stroke(line);
  context.fill(marks);
}
