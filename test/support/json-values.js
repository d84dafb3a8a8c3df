import fc from "fast-check";
import { float, integer, objectFrom } from "../../src/model/json.ts";

const scalar = fc.oneof(
  fc.constantFrom(null, true, false),
  fc.integer(),
  fc.bigInt({ min: -(2n ** 63n), max: 2n ** 64n - 1n }).map(integer),
  fc.double().map(float),
  fc.string({ unit: "binary" }),
);
const key = fc.oneof(fc.string(), fc.nat(20).map(String), fc.constant("__proto__"));

/** Any value that metadata can hold. */
export const jsonValue = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    scalar,
    fc.array(tie("value"), { maxLength: 4 }),
    fc.array(fc.tuple(key, tie("value")), { maxLength: 4 }).map(objectFrom),
  ),
})).value;
