import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test } from "vitest";
import { linesOf } from "../../../adapters/text/lines.ts";
import { textInMemory } from "../../../adapters/text/source.ts";
import { readTable } from "../columns/support.js";

const TEXT = "name,cost (€)\nCafé,2\n";
const utf16 = (text) => Buffer.from(text, "utf16le");
const utf32 = (text) => Buffer.from(Uint32Array.from(text, (character) => character.codePointAt(0)).buffer);

test.each(
  Object.entries({
    "UTF-8 with a mark": Buffer.from(`\ufeff${TEXT}`),
    "UTF-16": utf16(`\ufeff${TEXT}`),
    "big-endian UTF-16": utf16(`\ufeff${TEXT}`).swap16(),
    "UTF-16 without a mark": utf16(TEXT),
    "big-endian UTF-16 without a mark": utf16(TEXT).swap16(),
    "UTF-32": utf32(`\ufeff${TEXT}`),
    "big-endian UTF-32": utf32(`\ufeff${TEXT}`).swap32(),
    "Windows-1252": Buffer.from(TEXT.replace("€", "\x80"), "latin1"),
    "text that ends in Ctrl-Z and zeros": Buffer.from(`${TEXT}\x1a\0\0\0\0\0\0`),
  }),
)("%s reads the same, gzipped or not", async (_, bytes) => {
  const expected = { name: ["Café"], "cost (€)": [2n] };
  expect(await readTable(".csv", bytes)).toEqual(expected);
  expect(await readTable(".csv.gz", gzipSync(bytes))).toEqual(expected);
});

test("a text too large to keep in memory is whole after conversion", async () => {
  const names = Array.from({ length: 30_000 }, (_, row) => `${"𝜆".repeat(10)}${row}`);
  const bytes = utf16(`\ufeffname\n${names.join("\n")}\n`);
  const halves = Buffer.concat([gzipSync(bytes.subarray(0, 100_001)), gzipSync(bytes.subarray(100_001))]);
  expect((await readTable(".csv.gz", halves)).name.join()).toBe(names.join());
});

test("a gzip file that is cut short is refused", async () => {
  await expect(readTable(".csv.gz", gzipSync(TEXT).subarray(0, -10))).rejects.toThrow(/damaged or unfinished gzip/);
});

test("a gzip bomb is refused", async () => {
  const bomb = Buffer.concat(Array(200).fill(gzipSync(Buffer.alloc(2 ** 20, "1\n"))));
  await expect(readTable(".csv.gz", bomb)).rejects.toThrow(/expands past its limit of 64 MiB/);
});

test("lines are found with any line ends, across the reader's windows", () => {
  const text = fc.string({ unit: fc.constantFrom(..."aé \r\n") });
  fc.assert(
    fc.property(fc.oneof(fc.constant(0), fc.integer({ min: 65_525, max: 65_540 })), text, (length, tail) => {
      const content = "x".repeat(length) + tail;
      const expected = content.split(/\r\n|\r|\n/);
      if (expected.at(-1) === "") expected.pop();
      expect([...linesOf(textInMemory(Buffer.from(content)))].map((line) => line.text)).toEqual(expected);
    }),
  );
});
