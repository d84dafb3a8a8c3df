import fc from "fast-check";
import { expect, test } from "vitest";
import { parseSlice, resolveSlice } from "../../src/model/slice.ts";
import { indexNearest, spanOf } from "../../src/web/data/spans.ts";
import { padded, ticksOf } from "../../src/web/plot/scales.ts";

const RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹";

function numberIn(text) {
  const plain = text
    .replace(/^10(?=[⁻⁰¹²³⁴-⁹])/, "1×10")
    .replace("×10", "e")
    .replace(/[−⁻]/g, "-");
  return Number(plain.replace(/./g, (digit) => (RAISED.includes(digit) ? RAISED.indexOf(digit) : digit)));
}

test("ticks lie in their range, differ, and say where they are", () => {
  const size = fc
    .tuple(fc.double({ min: 1, max: 10, noNaN: true }), fc.integer({ min: -250, max: 307 }))
    .map(([digits, power]) => digits * 10 ** power);
  const ratio = fc.oneof(
    fc.constant(1),
    fc.integer({ min: -11, max: 30 }).map((power) => 1 + 10 ** power),
  );
  fc.assert(
    fc.property(size, ratio, fc.constantFrom("log", "positive", "negative", "both"), (high, factor, kind) => {
      const low = kind === "both" ? -high / factor : high / factor;
      const range = padded(kind === "negative" ? [-high, -low] : [low, high], kind === "log", 0.05);
      const ticks = ticksOf({ range, isLog: kind === "log" }, 8);
      const width = range[1] - range[0];
      expect(new Set(ticks.map(({ text }) => text)).size).toBe(ticks.length);
      expect(ticks.length).toBeGreaterThanOrEqual(2);
      expect(ticks.length).toBeLessThanOrEqual(12);
      for (const { value, text } of ticks) {
        expect(Math.max(range[0] - value, value - range[1]) / width).toBeLessThan(0.01);
        expect(Math.abs(numberIn(text) - value) / width).toBeLessThan(0.001);
      }
    }),
    { numRuns: 500 },
  );
});

/** An axis that computes its values, and counts how many were read. */
function axisOf(length, valueAt) {
  const axis = { length, valuesRead: 0 };
  async function read(slice) {
    const [{ start, step, count }] = resolveSlice(parseSlice(slice), [length]);
    axis.valuesRead += count;
    return { data: Float64Array.from({ length: count }, (_, at) => valueAt(start + at * step)), dtype: { kind: "f" } };
  }
  return Object.assign(axis, { node: { shape: [length], read } });
}

test("a zoom finds its indices on a long uneven axis, rising or falling, from few of its values", async () => {
  const places = fc
    .integer({ min: 2, max: 2 ** 31 - 1 })
    .chain((length) => fc.tuple(fc.constant(length), fc.nat(length - 1), fc.nat(length - 1)));
  await fc.assert(
    fc.asyncProperty(places, fc.constantFrom(1, -1), async ([length, a, b], sign) => {
      const valueAt = (index) => sign * index ** 1.5;
      const axis = axisOf(length, valueAt);
      const { start, stop } = await spanOf(
        axis,
        [valueAt(a), valueAt(b)].sort((x, y) => x - y),
      );
      expect(start).toBeLessThanOrEqual(Math.min(a, b));
      expect(stop).toBeGreaterThan(Math.max(a, b));
      expect(stop - start).toBeLessThanOrEqual(1.2 * Math.abs(a - b) + 3);
      expect(axis.valuesRead).toBeLessThan(10_000);
      expect(await indexNearest(axis, valueAt(a + 0.2))).toBe(a);
    }),
  );
});
