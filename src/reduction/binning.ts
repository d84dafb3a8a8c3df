import { type Box, blockShapeOf, blocksOf, shapeOfBox, stridesOf } from "../model/box.ts";
import { littleEndianType, type ScalarType, sizeOf, swapToLittleEndian } from "../model/dtype.ts";
import { type Accumulator, accumulatorFor, PIECE_ITEMS } from "./accumulators.ts";
import type { Line } from "./folds.ts";
import type { AxisPlan, Operation } from "./reduction-request.ts";

// Along a shorter last axis, starting a line costs more than striding through memory does.
const SHORT_LINE = 32;

export function binCountOf({ length, factor, dropped }: AxisPlan): number {
  return dropped ? 1 : Math.ceil(length / factor);
}

/** Reduces an array that arrives block by block, in memory proportional to the result. */
export class Binning {
  private readonly accumulator: Accumulator;
  private readonly cellStrides: number[];

  constructor(
    operation: Operation,
    private readonly dtype: ScalarType,
    private readonly axes: readonly AxisPlan[],
  ) {
    const shape = axes.map(binCountOf);
    this.cellStrides = stridesOf(shape, 1);
    const binSize = sizeOf(axes.map(({ factor }) => factor));
    this.accumulator = accumulatorFor(operation, littleEndianType(dtype) as ScalarType, sizeOf(shape), binSize);
  }

  /** Adds the items of `block`, whose steps are 1. It may overwrite `bytes`. */
  add(block: Box, bytes: Uint8Array): void {
    swapToLittleEndian(bytes, this.dtype);
    const shape = shapeOfBox(block);
    let offset = 0;
    for (const piece of blocksOf(shape, blockShapeOf(shape, 1, PIECE_ITEMS))) {
      const end = offset + sizeOf(shapeOfBox(piece)) * this.dtype.itemsize;
      const placed = piece.map((range, axis) => ({ ...range, start: range.start + (block[axis]?.start as number) }));
      this.forEachLine(placed, this.accumulator.load(bytes.subarray(offset, end)));
      offset = end;
    }
  }

  finish(): Uint8Array {
    return this.accumulator.finish(() => this.binSizes());
  }

  private forEachLine(piece: Box, fold: (line: Line) => void): void {
    const shape = shapeOfBox(piece);
    const strides = stridesOf(shape, 1);
    const outer = piece.map(({ start, count }, axis) => ({
      start,
      count,
      stride: strides[axis] as number,
      cellStride: this.cellStrides[axis] as number,
      factor: this.axes[axis]?.factor as number,
    }));
    const along = (shape.at(-1) ?? 0) >= SHORT_LINE ? shape.length - 1 : shape.indexOf(Math.max(...shape));
    const [inner = { start: 0, count: 1, stride: 1, cellStride: 1, factor: 1 }] = outer.splice(along, 1);
    const { start, count, stride, cellStride } = inner;
    const head = Math.min(count, inner.factor - (start % inner.factor));
    const factor = Math.min(count, inner.factor);
    const visit = (depth: number, first: number, firstCell: number): void => {
      const axis = outer[depth];
      if (!axis) fold({ first, stride, count, firstCell, cellStride, head, factor });
      else {
        for (let index = 0; index < axis.count; index++) {
          const bin = Math.floor((axis.start + index) / axis.factor);
          visit(depth + 1, first + index * axis.stride, firstCell + bin * axis.cellStride);
        }
      }
    };
    visit(0, 0, Math.floor(start / inner.factor) * cellStride);
  }

  private binSizes(): Float64Array {
    return this.axes.reduce((outer, axis) => {
      const bins = binCountOf(axis);
      const sizes = new Float64Array(outer.length * bins);
      for (let cell = 0; cell < sizes.length; cell++) {
        const width = Math.min(axis.factor, axis.length - (cell % bins) * axis.factor);
        sizes[cell] = (outer[Math.floor(cell / bins)] as number) * width;
      }
      return sizes;
    }, Float64Array.of(1));
  }
}
