import { readFileSync } from "node:fs";
import { join } from "node:path";
import { tableFromIPC } from "apache-arrow";
import { beforeAll, expect, test } from "vitest";
import { selectColumns, table, tableFromArrow } from "../../src/plugin/index.ts";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { dedent, exported, exportedText, save } from "./support.js";

const TABLES = `
import json, pyarrow as pa, pyarrow.parquet as pq, pandas as pd, numpy as np
from decimal import Decimal
NS = 1709168523000000004
def column(values, type=None):
    return pa.array(values * 7, type)
EVERY_TYPE = pa.table({
    "i1": column([-128, None, 3], pa.int8()),
    "u4": column([2**32 - 1, None, 3], pa.uint32()),
    "i8": column([-2**63, None, 2**53 + 1]),
    "u8": column([2**64 - 1, None, 3], pa.uint64()),
    "f2": pa.array(np.array([0.5, 1, -2] * 7, "f2")),
    "f4": column([0.1, None, 1], pa.float32()),
    "f8": column([1 / 3, None, float("inf")]),
    "bool": column([True, None, False]),
    "null": column([None] * 3),
    "text": column(['a,"b"\\n', None, "Å😀"]),
    "large": column(["", None, "x"], pa.large_string()),
    "view": column(["longer than twelve bytes", None, "x"], pa.string_view()),
    "binary": column([b"ab", None, b""]),
    "fixed": column([b"ab", None, b"cd"], pa.binary(2)),
    "decimal": column([Decimal("-0.05"), None, Decimal("12345678901234567890.12")], pa.decimal128(30, 2)),
    "ns": column([NS, None, -1], pa.timestamp("ns")),
    "zoned": column([1500, None, 0], pa.timestamp("ms", "Europe/London")),
    "date": column([19782, None, -1], pa.date32()),
    "clock": column([3723000001, None, 0], pa.time64("us")),
    "duration": column([5, None, -7], pa.duration("ns")),
    "category": column(["b", None, "a"]).dictionary_encode(),
    "list": column([[1.0, None], None, []]),
    "lists": column([[[1], [], None], None, [[2, 3]]]),
    "pair": column([[1, 2], [3, 4], [5, None]], pa.list_(pa.int16(), 2)),
    "record": column([{"t": NS, "n": None}, None, {"t": None, "n": None}], pa.struct({"t": pa.timestamp("ns"), "n": pa.null()})),
    "records": column([[{"a": "x"}, None, {"a": None}], None, []]),
    "map": column([[("k", 1), ("l", None)], None, []], pa.map_(pa.string(), pa.int32())),
}, metadata={"origin": "test"})
SECONDS = pa.table({"t": pa.array([5], pa.timestamp("s")), "clock": pa.array([5], pa.time32("s")), "d": pa.array([864 * 10**5], pa.date64())})
def categories(values):
    codes = pa.array(values).dictionary_encode().cast(pa.dictionary(pa.int8(), pa.string()))
    return pa.table({"c": codes, "nested": pa.ListArray.from_arrays(range(len(values) + 1), pa.array(values).dictionary_encode())})
PARTS = [categories([f"c{n}" for n in numbers] + [None]) for numbers in [range(100), range(190, 70, -1), [5]]]
LARGE = pa.table({"x": np.arange(300_000) / 7, "n": np.arange(300_000)})
`;

const folder = temporaryFolder();
const pyarrow = (script) => python(TABLES + dedent(script), folder);
const load = (name) => tableFromIPC(readFileSync(join(folder, `${name}.in`)));

/** A table whose partitions are these Arrow tables. */
const partitioned = (parts) => ({
  ...tableFromArrow(parts[0]),
  partitions: parts.map(() => null),
  read: (partition, columns) => parts[partition].batches.map((batch) => selectColumns(batch, columns)),
});

let tables;

beforeAll(() => {
  pyarrow(`
    for name, table in dict(every=EVERY_TYPE, seconds=SECONDS, large=LARGE, a=PARTS[0], b=PARTS[1], c=PARTS[2]).items():
        with pa.ipc.new_file(name + ".in", table.schema) as file:
            file.write_table(table, max_chunksize=70_000)
  `);
  const [every, large] = [load("every"), load("large")];
  tables = {
    every: partitioned([every]),
    sliced: partitioned([every.slice(0, 5), every.slice(5, 5), every.slice(5, 16), every.slice(16)]),
    first: partitioned([every.slice(0, 1)]),
    empty: partitioned([every.slice(0, 0)]),
    seconds: partitioned([load("seconds")]),
    categories: partitioned(["a", "b", "c"].map(load)),
    large: partitioned([large, large]),
  };
});

test("pyarrow validates Arrow and Parquet, and finds the same types and values", async () => {
  for (const [name, node] of Object.entries(tables)) {
    for (const format of ["arrow", "parquet"]) await save(node, folder, `${name}.${format}`);
  }
  const differences = pyarrow(`
    expected = dict(every=EVERY_TYPE, sliced=EVERY_TYPE, empty=EVERY_TYPE[:0], large=pa.concat_tables([LARGE] * 2))
    found = []
    for format, read in dict(arrow=lambda f: pa.ipc.open_file(f).read_all(), parquet=pq.read_table).items():
        for name, want in expected.items():
            got = read(f"{name}.{format}")
            got.validate(full=True)
            assert got.column_names == want.column_names and got.schema.metadata == want.schema.metadata
            found += [f"{name}.{format} {c}" for c in want.column_names if not got[c].equals(want[c])]
        got = read(f"categories.{format}")
        got.validate(full=True)
        assert got.to_pylist() == pa.concat_tables(PARTS).to_pylist()
        assert len(got.to_pandas()["c"].cat.categories) == 191
        assert read(f"seconds.{format}").to_pylist() == SECONDS.to_pylist()
    assert pq.ParquetFile("large.parquet").num_row_groups > 1
    assert pa.ipc.open_stream(open("every.arrow", "rb").read()[8:]).read_all().equals(EVERY_TYPE)
    print(json.dumps(found))
  `);
  expect(differences).toEqual([]);
});

test("json-seq spells every type exactly", async () => {
  expect(await exportedText(tables.first, "application/json-seq")).toBe(
    '\x1e{"i1":-128,"u4":4294967295,"i8":-9223372036854775808,"u8":18446744073709551615,"f2":0.5,"f4":0.1,' +
      '"f8":0.3333333333333333,"bool":true,"null":null,"text":"a,\\"b\\"\\n","large":"",' +
      '"view":"longer than twelve bytes","binary":"ab","fixed":"ab","decimal":-0.05,' +
      '"ns":"2024-02-29T01:02:03.000000004","zoned":"1970-01-01T00:00:01.500000+00:00","date":"2024-02-29",' +
      '"clock":"01:02:03.000001","duration":"5 nanoseconds","category":"b","list":[1.0,null],"lists":[[1],[],null],' +
      '"pair":[1,2],"record":{"t":"2024-02-29T01:02:03.000000004","n":null},"records":[{"a":"x"},null,{"a":null}],' +
      '"map":[{"key":"k","value":1},{"key":"l","value":null}]}\n',
  );
});

test.each(["json", "csv", "html"])("%s does not depend on how the rows are cut into batches", async (format) => {
  expect(await exportedText(tables.sliced, format)).toBe(await exportedText(tables.every, format));
});

test("JSON reads a table once, and again only for columns that do not fit in memory", async () => {
  const readsOf = async (cell) => {
    const source = await table({ a: [cell], b: [cell], c: [cell], d: [1] });
    const reads = [];
    const node = {
      ...source,
      partitions: [1, 1],
      read: (_, columns) => reads.push(columns.join("")) && source.read(0, columns),
    };
    const values = JSON.parse(await exportedText(node, "json"));
    expect(values).toEqual({ a: [cell, cell], b: [cell, cell], c: [cell, cell], d: [1, 1] });
    return reads;
  };
  expect(await readsOf("x")).toEqual(["abcd", "abcd"]);
  expect(await readsOf("x".repeat(9e6))).toEqual(["abcd", "abcd", "cd", "cd"]);
});

test("CSV is as pandas writes it, and leaves formulas alone", async () => {
  const node = await table({ "a,b": [1, Number.NaN], ok: [true, null], s: ["=1+1", 'x"\r'] });
  expect(await exportedText(node, "csv")).toBe('"a,b",ok,s\n1.0,True,=1+1\n,,"x""\r"\n');
  expect(await exportedText(await table({ a: [null, 2n] }), "csv", { header: "absent" })).toBe('""\n2\n');
});

test("markup in a page stays text", async () => {
  const page = await exportedText(await table({ "<b>": ["<script>&"] }), "html");
  expect(page).toMatch(/<title>&lt;n&gt;<.*<th>&lt;b&gt;<\/th>.*<td>&lt;script&gt;&amp;<\/td>/s);
});

test("openpyxl finds text as text and nothing rounded, and h5py a dataset for each column", async () => {
  const texts = ["=1+1", " a\r\n<b> ", "\x01", "_x0041_", "#N/A"];
  await save(
    await table({ "=A1": texts, n: [999_999_999_999_999n, 10n ** 15n + 1n, 0n, -1n, null] }),
    folder,
    "t.xlsx",
  );
  await save(tables.every, folder, "every.xlsx");
  await save({ ...tables.sliced, metadata: { sample: "Ni" } }, folder, "every.h5");
  await save(await table({ "1/Å": [1], "1_Å": [2] }), folder, "names.h5");
  const seen = pyarrow(`
    import h5py, openpyxl
    from openpyxl.utils.escape import unescape
    sheet = openpyxl.load_workbook("t.xlsx").active
    every = pd.read_excel("every.xlsx", dtype=object)
    file, names = h5py.File("every.h5"), h5py.File("names.h5")
    print(json.dumps(dict(
        texts=[(unescape(cell.value), cell.data_type) for cell in sheet["A"]],
        numbers=[cell.value for cell in sheet["B"]],
        row={name: repr(every[name][0]) for name in ["i1", "u8", "f8", "bool", "decimal", "ns", "date", "list"]},
        last=[every["f8"][2], every["decimal"][2]],
        columns=list(file) == EVERY_TYPE.column_names,
        attributes=dict(file.attrs),
        values=[file["text"].asstr()[2], file["list"].asstr()[0], file["pair"][1].tolist(), int(file["ns"][0]) == NS],
        names={name: dict(names[name].attrs) for name in names},
    )))
  `);
  expect(seen).toMatchObject({
    texts: ["=A1", ...texts].map((text) => [text, "s"]),
    numbers: ["n", 999_999_999_999_999, "1000000000000001", 0, -1, null],
    row: {
      i1: "-128",
      u8: "'18446744073709551615'",
      f8: "0.3333333333333333",
      bool: "True",
      decimal: "-0.05",
      ns: "'2024-02-29T01:02:03.000000004'",
      date: "datetime.datetime(2024, 2, 29, 0, 0)",
      list: "'[1.0,null]'",
    },
    last: ["inf", "12345678901234567890.12"],
    columns: true,
    values: ["Å😀", "[1.0,null]", [{ value: 3 }, { value: 4 }], true],
    names: { "1_Å": { original_name: "1/Å" }, "1_Å_": { original_name: "1_Å" } },
  });
  expect(seen.attributes).toEqual({ sample: "Ni" });
});

test.each([
  ["1048575 rows", () => table({ a: new Uint8Array(1_048_576) })],
  ["16384 columns", () => table(Array.from({ length: 16_385 }, (_, column) => [`c${column}`, new Uint8Array()]))],
  ["A3 has 32768 characters", () => table({ a: ["x".repeat(32_767), "x".repeat(32_768)] })],
])("a workbook is refused by name: %s", async (cause, make) => {
  const message = expect.stringContaining(cause);
  await expect(exported(await make(), "xlsx")).rejects.toMatchObject({ code: "not-acceptable", message });
});
