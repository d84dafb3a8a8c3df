import fc from "fast-check";
import { expect, test } from "vitest";
import { xdi } from "../../../adapters/xdi/index.ts";
import { columnsOf, openWith } from "../../support/adapters.js";
import { saved } from "../columns/support.js";

const FILE = `# XDI/1.0 Demo/2
# Column.1: energy eV || mono:energy
# column.3: mutrans
# Element.symbol: Ni
# Mono.d_spacing: 3.13553
# Sample.name: Ni foil
# Scan.start_time: 2024-06-10 09:15:00
# ///
# Note.this: is a comment
#-----
# e i0 mu
8300 1000 0.25
# Outer.value: 2
8400 1001 1.5
`;
const open = (content) => openWith(xdi, saved(".xdi", content));

test("fields name the columns, labels fill in, and the header is metadata", async () => {
  const table = await open(FILE);
  expect(await columnsOf(table)).toEqual({ energy: [8300, 8400], i0: [1000, 1001], mutrans: [0.25, 1.5] });
  expect(table.metadata).toMatchObject({
    version: "XDI/1.0 Demo/2",
    Element: { symbol: "Ni" },
    Mono: { d_spacing: 3.13553 },
    comments: ["Note.this: is a comment", "Outer.value: 2"],
  });
  expect(table.metadata.run).toEqual({
    kind: "xdi",
    sample: "Ni foil",
    start_time: "2024-06-10T09:15:00",
    plot: { signal: "mutrans", axes: ["energy"], units: { energy: "eV" } },
  });
});

test("XDI is told by its first line, and needs values", async () => {
  expect([FILE, "# energy mu\n"].map((head) => xdi.recognises({ head: Buffer.from(head) }))).toEqual([true, false]);
  await expect(open("# XDI/1.0\n")).rejects.toThrow(/no rows/);
});

test("no comment is taken for a field, a label or a row", async () => {
  const comment = fc.string({ unit: fc.constantFrom(..."a.:1#/-é") }).map((text) => `Column.1: ${text}`.trim());
  await fc.assert(
    fc.asyncProperty(fc.array(comment, { minLength: 1 }), async (comments) => {
      const table = await open(`# XDI/1.0\n#///\n${comments.map((text) => `# ${text}\n`).join("")}#---\n# e mu\n1 2\n`);
      expect([table.metadata.comments, await columnsOf(table)]).toEqual([comments, { e: [1], mu: [2] }]);
    }),
    { numRuns: 30 },
  );
});
