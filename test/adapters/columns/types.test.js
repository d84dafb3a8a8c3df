import fc from "fast-check";
import { expect, test } from "vitest";
import { columnsOf } from "../../support/adapters.js";
import { openTable, readTable } from "./support.js";

async function column(cells, separator = ";") {
  const table = await openTable(
    ".csv",
    `id${separator}v\n${cells.map((cell, row) => `${row}${separator}${cell}\n`).join("")}`,
  );
  return [String(table.schema.fields[1].type), (await columnsOf(table)).v];
}

test.each([
  [["1", "-2", "+3", "-4294967297"], "Int64", [1n, -2n, 3n, -4294967297n]],
  [["9007199254740993", "-9223372036854775808"], "Int64", [9007199254740993n, -(2n ** 63n)]],
  [["9007199254740993", ""], "Int64", [9007199254740993n, null]],
  [["18446744073709551615", "1"], "Uint64", [2n ** 64n - 1n, 1n]],
  [["18446744073709551615", "-1"], "Utf8", ["18446744073709551615", "-1"]],
  [["18446744073709551616", "1"], "Utf8", ["18446744073709551616", "1"]],
  [["00013460", "13461"], "Utf8", ["00013460", "13461"]],
  [["01", "02.5"], "Float64", [1, 2.5]],
  [["1", "", "NA", "n/a", "null", "None", "#N/A", "-"], "Float64", [1, ...Array(7).fill(null)]],
  [["nan", "-inf", "Infinity", "-1.#IND", "-0.0"], "Float64", [Number.NaN, -Infinity, Infinity, Number.NaN, -0]],
  [["1.5D+02", "1.5-100", "1e3", "5.", "1e999"], "Float64", [150, 1.5e-100, 1000, 5, Infinity]],
  [["True", "FALSE", ""], "Bool", [true, false, null]],
  [["True", "1"], "Utf8", ["True", "1"]],
  [["Na", "Cl", "NA", ""], "Utf8", ["Na", "Cl", "NA", null]],
  [["NA", ""], "Float64", [null, null]],
  [["-", "-", "+"], "Utf8", ["-", "-", "+"]],
  [["1", "2d3", "1-100", "0x10", "1e"], "Utf8", ["1", "2d3", "1-100", "0x10", "1e"]],
  [["192.168.100.200"], "Utf8", ["192.168.100.200"]],
  [["1,234", "2,500"], "Float64", [1.234, 2.5]],
  [["1.234", "2,5", "1.234.567,5"], "Float64", [1234, 2.5, 1234567.5]],
  [["1,234", "2.5", "1,234,567.5"], "Float64", [1234, 2.5, 1234567.5]],
  [["1\u00a0234", "1'000", "１２"], "Int64", [1234n, 1000n, 12n]],
])("%j is %s", async (cells, type, values) => {
  expect(await column(cells)).toEqual([type, values]);
});

test("decimal points elsewhere show that a quoted comma separates thousands, or items", async () => {
  expect(await readTable(".csv", 'x,n,list\n0.5,"1,234","1,2"\n')).toEqual({ x: [0.5], n: [1234n], list: ["1,2"] });
});

const digits = (maxLength) =>
  fc.string({ unit: fc.constantFrom(..."0123456789"), minLength: 1, maxLength, size: "max" });
const finite = fc.double({ noNaN: true, noDefaultInfinity: true });
const numerals = fc.oneof(
  finite.map((value) => value.toExponential()),
  fc.double({ min: -1e6, max: 1e6, noNaN: true }).map((value) => value.toExponential(18)),
  fc.tuple(digits(20), digits(25), fc.integer({ min: -330, max: 310 })).map(([a, b, e]) => `${a}.${b}e${e}`),
  fc.tuple(digits(8), digits(16)).map(([a, b]) => `${a}.${b}0000`),
  // Exactly halfway between two floats, and just to either side.
  fc
    .tuple(fc.bigInt(2n ** 52n, 2n ** 53n - 1n), fc.constantFrom("5", "50000001", "49999999"))
    .map((parts) => parts.join(".")),
);

test("floats are rounded as the language's own parser rounds them", async () => {
  const cells = fc.sample(numerals, 30_000);
  expect(await column(cells, ",")).toEqual(["Float64", cells.map(Number)]);
});
