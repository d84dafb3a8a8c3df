import fc from "fast-check";
import { expect, test } from "vitest";
import { array, readArray, reshapedReader } from "../../src/plugin/index.ts";

const product = (lengths) => lengths.reduce((size, length) => size * length, 1);

/** Two ways of grouping the same factors into axes, and a box in the second. */
const cases = fc.array(fc.integer({ min: 1, max: 4 }), { maxLength: 5 }).chain((factors) => {
  const grouping = fc
    .array(fc.boolean(), { minLength: 5, maxLength: 5 })
    .map((joins) =>
      factors.reduce(
        (shape, factor, at) => (at > 0 && joins[at] ? shape.with(-1, shape.at(-1) * factor) : shape.concat(factor)),
        [],
      ),
    );
  const rangeIn = (length) =>
    fc
      .tuple(fc.nat(length - 1), fc.integer({ min: 1, max: 3 }))
      .map(([start, step]) => ({ start, step, count: Math.ceil((length - start) / step) }));
  return fc
    .tuple(grouping, grouping)
    .chain(([from, to]) => fc.tuple(fc.constant(from), fc.constant(to), fc.tuple(...to.map(rangeIn))));
});

test("any box of a reshaped array has the items at those places in C order", () =>
  fc.assert(
    fc.asyncProperty(cases, async ([from, to, box]) => {
      const source = array(
        Uint32Array.from({ length: product(from) }, (_, at) => at),
        { shape: from },
      );
      const read = reshapedReader(source, to);
      const places = box.reduce(
        (outer, { start, count, step }, axis) =>
          outer.flatMap((at) => Array.from({ length: count }, (_, n) => at * to[axis] + start + n * step)),
        [0],
      );
      expect([...new Uint32Array((await readArray({ ...source, shape: to, read }, box)).buffer)]).toEqual(places);
    }),
    { numRuns: 500 },
  ));
