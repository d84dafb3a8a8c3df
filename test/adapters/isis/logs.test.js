import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { isisJournal, isisLog, isisRun } from "../../../adapters/isis/index.ts";
import { columnsOf, nodeAt } from "../../support/adapters.js";
import { rawFile } from "./raw-writer.js";
import { metadataOf, openFiles, valuesAt } from "./support.js";

const RAW = { "DEM00123.raw": rawFile({ counts: [[[1]]] }) };
/** The RAW file's run lasts from 0 to 600. */
const at = (seconds) => new Date(Date.UTC(2007, 9, 2, 17, 0, seconds)).toISOString().slice(0, 19);
const lines = (...rows) => rows.map(([seconds, ...fields]) => `${[at(seconds), ...fields].join("\t")}\n`).join("");

test("logs alone make a run that is not complete", async () => {
  const run = await openFiles(isisRun, {
    "SANS2D00000808.log": lines([10, "Temp", 4.5], [30, "In/Out", "IN"], [95, "Temp", 7]),
    "SANS2D00000808_ICPevent.txt": `${at(20)} BEGIN\n${at(80)} STOP_COLLECTION PERIOD 1 GF 65 RF 70 GUAH 8.5 DUR 60\n${at(90)} END\n`,
    "SANS2D00000808_ICPstatus.txt": `# time period good_frames\n${at(21)} 1 169 \n${at(22)} 1 476 0.5\n`,
    "SANS2D00000808_ICPdebug.txt": `${at(20)} Timing:\n   Elapsed = 14 seconds\n\n`,
  });
  expect(run.complete).toBe(false);
  expect(metadataOf(run).run).toEqual({
    kind: "isis",
    instrument: "SANS2D",
    number: 808,
    start_time: at(20),
    end_time: at(90),
    duration: 60,
    good_frames: 65,
    proton_charge: 8.5,
    blocks: { Temp: 4.5, In_Out: "IN" },
  });
  expect(await valuesAt(run, "blocks/Temp")).toEqual({ time: [-10, 75], value: [4.5, 7] });
  expect(await valuesAt(run, "logs/ICPstatus")).toEqual({
    time: [1, 2],
    period: [1, 1],
    good_frames: [169, 476],
    column_4: [null, 0.5],
  });
  expect((await valuesAt(run, "logs/ICPdebug")).value).toEqual(["Timing:\nElapsed = 14 seconds"]);
});

test("without a known start, times count from the first entry and the run claims none", async () => {
  const run = await openFiles(isisLog, { "DEM00123_Temp.txt": `${at(5)}   1.5\n${at(8)}   1.#INF00\n` });
  expect(run.metadata.run).not.toHaveProperty("start_time");
  expect(metadataOf(await nodeAt(run, "blocks/Temp")).start).toBe(at(5));
  expect(await valuesAt(run, "blocks/Temp")).toEqual({ time: [0, 3], value: [1.5, Number.POSITIVE_INFINITY] });
});

test("a block in two files is merged, and an entry in both counts once", async () => {
  const run = await openFiles(isisRun, {
    ...RAW,
    "DEM00123.log": lines([1, "T", "1.0"], [3, "T", 3]),
    "DEM00123_T.txt": lines([1, 1], [2, 2]),
  });
  expect(await valuesAt(run, "blocks/T")).toEqual({ time: [1, 2, 3], value: [1, 2, 3] });
});

test("a log that cannot be read is named, with its line, while the rest of the run is served", async () => {
  const log = { "DEM00123.log": `${lines([1, "T", 1])}2007-13-45T00:00:00\tT\t2\n` };
  const reason = "DEM00123.log cannot be read. Line 2 starts with 2007-13-45T00:00:00, which is not a time.";
  await expect(openFiles(isisLog, log)).rejects.toThrow(reason);
  const run = await openFiles(isisRun, { ...RAW, ...log });
  expect(run).toMatchObject({ complete: true, metadata: { unreadable_files: { "DEM00123.log": reason } } });
});

describe("any log", () => {
  const value = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((x) => x + 0),
    fc.constantFrom("Été ouvert", "a b"),
  );
  const entries = fc.array(
    fc.tuple(fc.integer({ min: -50, max: 700 }), fc.constantFrom("A", "2 θ", "__proto__"), value),
    {
      minLength: 1,
    },
  );
  const savings = fc.constantFrom(
    (text) => text,
    (text) => text.replaceAll("\n", "\r\n"),
    (text) => text.replaceAll("\n", "\r\r\n"),
    (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  );

  test("gives each block its entries in order, and the last one before the end", () =>
    fc.assert(
      fc.asyncProperty(entries, savings, async (rows, save) => {
        const run = await openFiles(isisRun, { ...RAW, "DEM00123.log": save(lines(...rows)) });
        for (const name of new Set(rows.map((row) => row[1]))) {
          const own = rows.filter((row) => row[1] === name).sort((a, b) => a[0] - b[0]);
          const asStored = own.some((row) => typeof row[2] === "string") ? String : Number;
          expect(await valuesAt(run, `blocks/${name}`)).toEqual({
            time: own.map((row) => row[0]),
            value: own.map((row) => asStored(row[2])),
          });
          expect(run.metadata.run.blocks[name].valueOf()).toBe((own.findLast((row) => row[0] <= 600) ?? own.at(-1))[2]);
        }
      }),
      { numRuns: 60 },
    ));

  test("that ends before its last line has a value gives the lines before", () =>
    fc.assert(
      fc.asyncProperty(fc.nat(25), async (kept) => {
        const text = lines([1, "Temp", 300]) + lines([2, "Temp", 299.5]).slice(0, kept);
        const run = await openFiles(isisRun, { ...RAW, "DEM00123.log": text });
        expect(metadataOf(run).run.blocks).toEqual({ Temp: 300 });
      }),
      { numRuns: 60 },
    ));
});

test.each([
  ["DEM00123.log", lines([0, "T", 1]), true],
  ["dem00123_ICPstatus.txt", `# time a b\n${at(0)} 1 2\n`, true],
  ["DEM00123_curve.txt", lines([0, 1, 2]), false],
  ["DEM00123_curve.txt", "1 2\n", false],
  ["server.log", lines([0, "INFO", "Started"]), false],
])("%s holding %j is a log: %s", (path, text, isLog) => {
  expect(isisLog.recognises({ path, head: Buffer.from(text) })).toBe(isLog);
});

describe("a journal", () => {
  const field = (name, type, value) => `<${name} NAPItype="NX_${type}">${value}\n  </${name}>`;
  const journal = (...entries) =>
    `<?xml version="1.0" encoding="UTF-8"?>\n<NXroot xmlns="http://example.org" file_time="2021">${entries.join("\n")}</NXroot>`;
  const XML = journal(
    `<NXentry name="DEM00001">${field("title", "CHAR[9]", "Ni &amp; Cu 5°")}${field("experiment_identifier", "CHAR[2]", "007")}
      ${field("run_number", "INT32", "     1")}${field("proton_charge", "FLOAT32", "  2.0000")}
      <IXtime_regime name="time_regime_1">${field("channels", "INT32", 9)}</IXtime_regime></NXentry>`,
    `<NXentry name="DEM00002">${field("run_number", "INT32", 2)}${field("comment", "CHAR[2]", "<![CDATA[<3]]>")}</NXentry>`,
  );

  test.each(["utf8", "latin1"])("in %s has a row for each run, in the types that it declares", async (encoding) => {
    const table = await openFiles(isisJournal, { "journal_21_1.xml": Buffer.from(XML, encoding) });
    expect(table.metadata).toEqual({ file_time: "2021" });
    expect(await columnsOf(table)).toEqual({
      name: ["DEM00001", "DEM00002"],
      title: ["Ni & Cu 5°", null],
      experiment_identifier: ["007", null],
      run_number: [1n, 2n],
      proton_charge: [2, null],
      "time_regime_1.channels": [9n, null],
      comment: [null, "<3"],
    });
  });

  test("that is cut short or nested without end is refused", async () => {
    const open = (text) => openFiles(isisJournal, { "journal_21_1.xml": text });
    await expect(open(XML.slice(0, -30))).rejects.toThrow(/malformed or incomplete, at line \d+/);
    await expect(open(journal("<a>".repeat(100)))).rejects.toThrow("nested more than 16 deep");
  });
});
