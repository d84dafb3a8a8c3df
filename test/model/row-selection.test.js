import fc from "fast-check";
import { expect, test } from "vitest";
import { parseRowSelection } from "../../src/model/row-selection.ts";

const conditionOf = (text) => parseRowSelection({ where: [text], rows: undefined }).where[0];
const rowsOf = (rows) => parseRowSelection({ where: [], rows }).rows;
const INVALID = expect.objectContaining({ code: "invalid" });

test("any name, operator and value come back as they were written", () => {
  const text = fc.string({ unit: fc.constantFrom(...'a <>=!"\\Å') });
  const values = fc.oneof(text, fc.integer(), fc.boolean());
  fc.assert(
    fc.property(text, fc.constantFrom("==", "!=", "<", "<=", ">", ">="), values, (column, operator, value) => {
      expect(conditionOf(column + operator + JSON.stringify(value))).toEqual({ column, operator, value });
    }),
    { numRuns: 2000 },
  );
});

test.each([
  ["id==9007199254740993", 2n ** 53n + 1n],
  ["x>= 2.0 ", 2],
  ["x!=null", null],
  ["x<-Infinity", Number.NEGATIVE_INFINITY],
])("the value of %s is plain data", (text, value) => {
  expect(structuredClone(conditionOf(text)).value).toBe(value);
});

test.each(["", "x", "x=5", "x>", "name==a", 'name=="a', '"a"', "x==[1]", "x<null"])("'%s' is refused", (text) => {
  expect(() => conditionOf(text)).toThrow(INVALID);
});

test("too many conditions are refused", () => {
  expect(() => parseRowSelection({ where: Array(101).fill("x>1"), rows: undefined })).toThrow(/up to 100/);
});

test("rows are one slice", () => {
  expect(rowsOf("-3::2")).toEqual({ start: -3, stop: undefined, step: 2 });
  for (const text of ["", "5", "a:b", "1:2,3:4", "::0", "..."]) expect(() => rowsOf(text)).toThrow(INVALID);
});
