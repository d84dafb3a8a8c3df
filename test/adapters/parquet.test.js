import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { parquet } from "../../adapters/parquet/index.ts";
import { tableStructureOf } from "../../src/plugin/index.ts";
import { selectFromTable } from "../../src/reading/selecting/table-selection.ts";
import { columnsOf, openWith } from "../support/adapters.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { PYARROW, saveAsArrow } from "../support/tables.js";

const folder = temporaryFolder({ "text.parquet": "x,y\n1,2\n3,4\n5,6\n" });
const open = (name) => openWith(parquet, join(folder, `${name}.parquet`));
const VARIANTS = ["none", "snappy", "gzip", "brotli", "zstd", "lz4", "v2", "int96", "encodings", "bare", "empty"];

beforeAll(() => {
  python(
    `${PYARROW}
    table = every_type(50)
    for codec in ["none", "snappy", "gzip", "brotli", "zstd", "lz4"]:
        pq.write_table(table, f"{codec}.parquet", compression=codec, row_group_size=20)
    pq.write_table(table, "v2.parquet", data_page_version="2.0", data_page_size=64, write_batch_size=4)
    pq.write_table(table.select(["instant"]), "int96.parquet", use_deprecated_int96_timestamps=True)
    encodings = {"int64": "DELTA_BINARY_PACKED", "text": "DELTA_BYTE_ARRAY", "double": "BYTE_STREAM_SPLIT"}
    pq.write_table(table, "encodings.parquet", use_dictionary=False, column_encoding=encodings)
    pq.write_table(table.drop_columns(["duration"]), "bare.parquet", store_schema=False)
    pq.write_table(table[:0], "empty.parquet")
    frame = pd.DataFrame({"x": [1.5, 2.5], "n": pd.array([1, None], "Int64"), "_id": [7, 8]}, pd.Index(["p", "q"]))
    frame["grade"] = pd.Categorical(["high", "low"], ["low", "middle", "high"], ordered=True)
    frame.to_parquet("frame.parquet")
    pq.write_table(pa.table([[1], ["a"]], ["x", "x"]).replace_schema_metadata({"sample": "Ni"}), "twice.parquet")
    for part in range(2):
        pq.write_table(pa.table({"x": np.arange(3) + 3 * part}), f"part{part}.parquet", row_group_size=2)
    pq.write_table(pa.table({"x": np.arange(300_000), "y": np.zeros(300_000)}), "long.parquet")`,
    folder,
  );
});

test("every type, codec and encoding reads as pyarrow reads it", async () => {
  for (const name of VARIANTS) await saveAsArrow(await open(name), join(folder, `${name}.arrow`));
  const script = `${PYARROW}
    print(json.dumps([differences(f"{name}.arrow", pq.read_table(f"{name}.parquet")) for name in ${JSON.stringify(VARIANTS)}]))`;
  expect(python(script, folder)).toEqual(VARIANTS.map(() => []));
});

test("a data frame keeps its index and types, also with some columns chosen", async () => {
  const table = await open("frame");
  expect((await tableStructureOf(table)).columns).toEqual(["x", "n", "grade"]);
  await saveAsArrow(table, join(folder, "frame.arrow"));
  await saveAsArrow((await selectFromTable(table, { columns: ["n", "x"], where: [] })).table, join(folder, "nx.arrow"));
  const script = `${PYARROW}
    frame, read = pd.read_parquet("frame.parquet"), lambda path: pa.ipc.open_file(path).read_pandas()
    print(json.dumps([read("frame.arrow").equals(frame), read("nx.arrow").equals(frame[["n", "x"]])]))`;
  expect(python(script, folder)).toEqual([true, true]);
});

test("a row group is a partition, read in bounded batches of the columns asked for", async () => {
  expect((await open("zstd")).partitions).toEqual([20, 20, 10]);
  const sizes = [];
  for await (const batch of (await open("long")).read(0, ["y", "x"])) {
    expect(batch.schema.names).toEqual(["y", "x"]);
    sizes.push(batch.numRows);
  }
  expect(sizes).toEqual([65_536, 65_536, 65_536, 65_536, 37_856]);
});

test("a name with a dot is not a path into a struct", async () => {
  const { table } = await selectFromTable(await open("none"), { columns: ["a.b"], where: [], rows: { stop: 3 } });
  expect(await columnsOf(table)).toEqual({ "a.b": [0, 1, 2] });
});

test("repeated names are numbered, and the file's own keys are metadata", async () => {
  const table = await open("twice");
  expect(await columnsOf(table)).toEqual({ x: [1n], "x.1": ["a"] });
  expect(table.metadata).toEqual({ sample: "Ni" });
});

test("several files are the partitions of one table", async () => {
  const openAll = (...names) =>
    openWith(
      parquet,
      names.map((name) => join(folder, `${name}.parquet`)),
    );
  const table = await openAll("part0", "part1");
  expect(table.partitions).toHaveLength(2);
  expect(await columnsOf(table)).toEqual({ x: [0n, 1n, 2n, 3n, 4n, 5n] });
  await expect(columnsOf(await openAll("part0", "long"))).rejects.toThrow(/long.parquet has other columns/);
});

test("a damaged page fails its own read and no other", async () => {
  const bytes = readFileSync(join(folder, "long.parquet"));
  writeFileSync(join(folder, "damaged.parquet"), Buffer.from(bytes).fill(0xff, 100, 5000));
  const [damaged, whole] = await Promise.allSettled([open("damaged").then(columnsOf), open("long").then(columnsOf)]);
  expect(damaged.reason).toMatchObject({ code: "unreadable", message: expect.stringMatching(/page is damaged/) });
  expect(whole.value.x.at(-1)).toBe(299_999n);
  expect((await columnsOf(await open("part1"))).x).toEqual([3n, 4n, 5n]);
});

test("a cut file and a file of another format are refused by cause", async () => {
  writeFileSync(join(folder, "cut.parquet"), readFileSync(join(folder, "none.parquet")).subarray(0, 900));
  await expect(open("cut")).rejects.toThrow(/cut short/);
  await expect(open("text")).rejects.toThrow(/not a Parquet file/);
});

test("it is recognised by content", () => {
  expect(parquet.recognises({ head: readFileSync(join(folder, "none.parquet")) })).toBe(true);
  expect(parquet.recognises({ head: Buffer.from("PAR1,PAR2\n") })).toBe(false);
});
