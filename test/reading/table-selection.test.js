import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { arrow } from "../../adapters/arrow/index.ts";
import { parseRowSelection } from "../../src/model/row-selection.ts";
import { table as tableOf } from "../../src/plugin/index.ts";
import { selectFromTable } from "../../src/reading/selecting/table-selection.ts";
import { columnsOf, openWith } from "../support/adapters.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { PYARROW, saveAsArrow } from "../support/tables.js";

const folder = temporaryFolder();
const select = (table, where, rows, more) => selectFromTable(table, { ...parseRowSelection({ where, rows }), ...more });
const open = (name) => openWith(arrow, join(folder, `${name}.arrow`));

/** Our condition, and the same in pandas. */
const CONDITIONS = {
  "bool==true": "t['bool'] == True",
  "int8<=-90.5": "t.int8 <= -90.5",
  "int8!=-99": "t.int8 != -99",
  "int8 > -70": "t.int8 > -70",
  "int8==null": "t.int8.isna()",
  "int64==9007199254740993": "exact.int64 == 2**53 + 1",
  "uint64>18446744073709551610": "exact.uint64 > np.uint64(2**64 - 6)",
  "half==0.3": "t.half == 0.3",
  "single==0.1": "t.single == 0.1",
  "double>=-1": "t.double >= -1",
  "double!=NaN": "t.double != np.nan",
  'text>"Å\uffff"': "t.text > 'Å\\uffff'",
  'large text!="row 1"': "t['large text'] != 'row 1'",
  'category=="b"': "t.category == 'b'",
  "decimal<-0.125": "exact.decimal < decimal.Decimal('-0.125')",
  "wide decimal<=-2e50": "exact['wide decimal'] <= decimal.Decimal('-2e50')",
  'date>="2022-01-20"': "pd.to_datetime(t.date) >= '2022-01-20'",
  'time<"00:00:00.000005"': "exact.time < dt.time(0, 0, 0, 5)",
  'instant=="2023-11-14T22:13:20.123456790"': "t.instant == '2023-11-14T22:13:20.123456790'",
  'zoned>"2024-07-03T10:46:40.00002+01:00"': "t.zoned > '2024-07-03T10:46:40.00002+01:00'",
  "duration<1.25": "t.duration < pd.Timedelta(seconds=1.25)",
  "nothing!=1": "t.nothing != 1",
};
let expectedRows;

beforeAll(() => {
  expectedRows = python(
    `${PYARROW}
    table = every_type(50).append_column("row", pa.array(np.arange(50.0)))
    feather.write_feather(table, "all.arrow", chunksize=13)
    kinds, members = pa.array([0, 1, 0], pa.int8()), [pa.array([1, 2, 3]), pa.array(["a", "b", "c"])]
    dense = pa.UnionArray.from_dense(kinds, pa.array([0, 0, 1], pa.int32()), members)
    feather.write_feather(pa.table({"dense": dense, "sparse": pa.UnionArray.from_sparse(kinds, members)}), "unions.arrow")
    pd.DataFrame({"x": [1, 2, 3]}, pd.RangeIndex(10, 13)).to_feather("ranged.arrow")
    t, exact = table.to_pandas(), table.to_pandas(types_mapper=pd.ArrowDtype)
    print(json.dumps([t.row[eval(test).fillna(False).astype(bool)].astype(int).tolist() for test in ${JSON.stringify(Object.values(CONDITIONS))}]))`,
    folder,
  );
});

test.each(Object.keys(CONDITIONS).map((text, at) => [text, at]))(
  "%s picks the rows that pandas does",
  async (text, at) => {
    const { table, matches } = await select(await open("all"), [text], undefined, { columns: ["row"] });
    expect(matches).toBeGreaterThan(0);
    expect([matches, await columnsOf(table)]).toEqual([expectedRows[at].length, { row: expectedRows[at] }]);
  },
);

test("picked rows of every type are valid Arrow, and the rows that pyarrow takes", async () => {
  const save = async (name, source, where, rows) =>
    saveAsArrow((await select(await open(source), where, rows)).table, join(folder, `${name}.served`));
  await save("forward", "all", ["row>6"], "1::2");
  await save("backward", "all", [], "45:2:-3");
  await save("none", "all", ["row<0"]);
  await save("unions", "unions", [], "::-1");
  await save("ranged", "ranged", [], "::-1");
  const script = `${PYARROW}
    table, unions = feather.read_table("all.arrow"), feather.read_table("unions.arrow")
    expected = {"forward": table[8::2], "backward": table[45:2:-3], "none": table[:0], "unions": unions[::-1]}
    found = [differences(f"{name}.served", rows) for name, rows in expected.items()]
    print(json.dumps([found, feather.read_feather("ranged.served").index.tolist()]))`;
  expect(python(script, folder)).toEqual([
    [[], [], [], []],
    [0, 1, 2],
  ]);
});

/** Rows numbered from 0, in partitions of batches of the given lengths. */
async function numbered(lengths, isCounted = true) {
  const total = (list) => list.reduce((sum, length) => sum + length, 0);
  const rows = Float64Array.from({ length: total(lengths.flat()) }, (_, row) => row);
  const whole = await tableOf({ row: rows, third: rows.map((row) => row % 3) });
  const opened = [];
  function* read(partition, columns) {
    opened.push(partition);
    let start = total(lengths.slice(0, partition).flat());
    for (const length of lengths[partition]) {
      for (const batch of whole.read(0, columns)) yield batch.slice(start, start + length);
      start += length;
    }
  }
  const partitions = lengths.map((batches) => (isCounted ? total(batches) : null));
  return { table: { ...whole, partitions, read }, rows: [...rows], opened };
}

test("a slice of the matches is the same however the table is cut up", async () => {
  const lengths = fc.array(fc.array(fc.integer({ min: 1, max: 9 }), { maxLength: 3 }), { minLength: 1, maxLength: 4 });
  const bound = fc.integer({ min: -30, max: 30 });
  const steps = fc.constantFrom(1, 2, 7, -1, -4);
  await fc.assert(
    fc.asyncProperty(
      lengths,
      fc.boolean(),
      fc.boolean(),
      bound,
      bound,
      steps,
      async (cuts, isCounted, filters, from, to, step) => {
        const { table, rows } = await numbered(cuts, isCounted);
        const matching = rows.filter((row) => !filters || row % 3 !== 1);
        // Counted from the other end, a backward slice is a forward slice of the reversed list.
        const run = step > 0 ? matching.slice(from, to) : matching.toReversed().slice(-1 - from, -1 - to);
        const selected = await select(table, filters ? ["third!=1"] : [], `${from}:${to}:${step}`);
        const expected = run.filter((_, at) => at % step === 0);
        expect([selected.matches, selected.table.partitions]).toEqual([matching.length, [expected.length]]);
        expect((await columnsOf(selected.table)).row).toEqual(expected);
      },
    ),
    { numRuns: 500 },
  );
});

test("a slice opens only the partitions that hold its rows, and none before it is read", async () => {
  const { table, opened } = await numbered([[5], [5], [5], [5]]);
  const selected = await select(table, [], "6::10");
  expect(opened).toEqual([]);
  expect((await columnsOf(selected.table)).row).toEqual([6, 16]);
  expect(opened).toEqual([1, 3]);
});

test("each partition's index goes on from the one before, whether or not pandas saved one", async () => {
  const ranged = { ...(await open("ranged")), partitions: [4, 3] };
  const { table: bare } = await numbered([[2], [3]]);
  const tables = { ranged: { ...ranged, read: (_, columns) => ranged.read(0, columns) }, bare };
  for (const [name, table] of Object.entries(tables)) {
    await saveAsArrow((await select(table, [], undefined, { partition: 1 })).table, join(folder, `${name}.part`));
  }
  const script = `${PYARROW}
    print(json.dumps([feather.read_feather(f"{name}.part").index.tolist() for name in ["ranged", "bare"]]))`;
  expect(python(script, folder)).toEqual([
    [14, 15, 16],
    [2, 3, 4],
  ]);
});

test("a partition's columns come in the order asked for", async () => {
  const { table } = await numbered([[2], [2]]);
  const selected = await select(table, [], undefined, { partition: 1, columns: ["third", "row", "third"] });
  expect(selected.matches).toBe(2);
  expect(Object.entries(await columnsOf(selected.table))).toEqual([
    ["third", [2, 0]],
    ["row", [2, 3]],
  ]);
});

test.each([
  [{ columns: ["absent"] }, /no column "absent"/],
  [{ partition: 1 }, /no partition 1/],
  ["absent>1", /no column "absent"/],
  ['int8=="1"', /holds numbers/],
  ["text==1", /holds text/],
  ["bool==1", /true or false/],
  ["list==1", /List<Int32>/],
  ['instant>"2024-02-30"', /written like/],
  ['instant>"2024-01-01T00:00Z"', /without a zone/],
  ['zoned>"2024-01-01"', /Europe\/London/],
])("%j is a bad request", async (request, message) => {
  const [where, more] = typeof request === "string" ? [[request], {}] : [[], request];
  const refusal = { code: "bad-request", message: expect.stringMatching(message) };
  await expect(select(await open("all"), where, undefined, more)).rejects.toMatchObject(refusal);
});
