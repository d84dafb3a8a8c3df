import { expect, test } from "vitest";
import { decodeArray } from "../../src/client/encoding/array-decode.ts";
import { encodeArray } from "../../src/client/encoding/array-encode.ts";
import { recordType, scalarType } from "../../src/model/dtype.ts";
import { python } from "../support/python.js";

const CASES = [
  [">i2", [1, -300]],
  ["<u8", [2n ** 64n - 1n, 0n]],
  [">f4", [0.5, -2]],
  ["|S3", ["abc", "d"]],
  [">U2", ["é😀", ""]],
];

const [expected, records] = python(`
  import json, numpy as np
  cases = [${CASES.map(([dtype, values]) => `("${dtype}", [${values.map((value) => (value.trim ? `"${value}"` : value))}])`)}]
  record = np.dtype([("v", ">f4", (2,)), ("inner", [("z", "<c8"), ("s", "U1")])])
  records = np.array([([1, 2], (3 + 4j, "a")), ([5, 6], (7 + 8j, "b"))], record)
  print(json.dumps([{dtype: np.array(values, dtype).tobytes().hex() for dtype, values in cases}, records.tobytes().hex()]))
`);

test.each(CASES)("items of type %s have NumPy's bytes", (dtype, data) => {
  expect(Buffer.from(encodeArray({ data, dtype }).bytes).toString("hex")).toBe(expected[dtype]);
  expect([...decodeArray(Buffer.from(expected[dtype], "hex"), scalarType(dtype), [2]).data]).toEqual(data);
});

test("records may nest, and hold arrays", () => {
  const field = (name, dtype, shape = null) => ({ name, dtype, shape });
  const inner = recordType([field("z", scalarType("<c8")), field("s", scalarType("<U1"))]);
  const dtype = recordType([field("v", scalarType(">f4"), [2]), field("inner", inner)]);
  expect(decodeArray(Buffer.from(records, "hex"), dtype, [2]).data).toEqual([
    { v: Float32Array.of(1, 2), inner: { z: Float32Array.of(3, 4), s: "a" } },
    { v: Float32Array.of(5, 6), inner: { z: Float32Array.of(7, 8), s: "b" } },
  ]);
});

test.each([
  [{ data: [256], dtype: "|u1" }, "does not fit"],
  [{ data: [1.5], dtype: "<i8" }, "does not fit"],
  [{ data: [-1], dtype: "<u8" }, "does not fit"],
  [{ data: ["abc"], dtype: "<U2" }, "does not fit"],
  [[[1], [2]], "does not fit"],
  [{ data: [1, 2, 3], shape: [2, 2] }, "3 items do not make"],
  [{ data: [1], dtype: "<f2" }, 'given as "bytes"'],
])("%j is refused rather than changed", (input, message) => {
  expect(() => encodeArray(input)).toThrow(message);
});
