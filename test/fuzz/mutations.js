import fc from "fast-check";

const EXTREMES = [
  [0, 0, 0, 0],
  [255, 255, 255, 255],
  [255, 255, 255, 127],
  [127, 255, 255, 255],
  [0, 0, 0, 128],
];
const SYNTAX = [..."\n\r\t ,;:.\"'#[]{}()=-+\\%&", "...", "1e999", "9".repeat(25), "null"].map((text) => [
  ...Buffer.from(text),
]);

/** Copies of some bytes, each with up to three places overwritten, added to or cut out, or with its end cut off. */
export function mutationsOf(bytes, count) {
  const edit = fc.record({
    at: fc.noBias(fc.nat(bytes.length)),
    insert: fc.oneof(fc.array(fc.nat(255), { maxLength: 2 }), fc.constantFrom(...EXTREMES, ...SYNTAX)),
    kind: fc.constantFrom("overwrite", "overwrite", "overwrite", "overwrite", "add", "cut", "end"),
  });
  const apply = (before, { at, insert, kind }) => {
    const removed = { overwrite: insert.length, add: 0, cut: 1 + (at % 9), end: before.length }[kind];
    return Buffer.concat([before.subarray(0, at), Buffer.from(insert), before.subarray(at + removed)]);
  };
  return fc.sample(fc.array(edit, { minLength: 1, maxLength: 3 }), count).map((edits) => edits.reduce(apply, bytes));
}
