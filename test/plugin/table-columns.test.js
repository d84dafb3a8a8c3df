import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { arrow } from "../../adapters/arrow/index.ts";
import { parquet } from "../../adapters/parquet/index.ts";
import { columnAsArray, dtypeString, readArray, tableStructureOf } from "../../src/plugin/index.ts";
import { openWith } from "../support/adapters.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { PYARROW } from "../support/tables.js";

const folder = temporaryFolder();
const openArrow = () => openWith(arrow, join(folder, "all.arrow"));
const hex = (bytes) => Buffer.from(bytes).toString("hex");
let expected;

beforeAll(() => {
  expected = python(
    `${PYARROW}
    table = every_type(50).append_column("count", pa.array(np.arange(50, dtype="i2")))
    table = table.append_column("flag", pa.array(np.arange(50) % 3 == 0))
    table = table.append_column("grid", pa.array([[[i, 1, 2], [3, 4, i]] for i in range(50)]))
    feather.write_feather(table, "all.arrow", chunksize=13)
    pq.write_table(table, "all.parquet", row_group_size=10)
    arrays = {name: table[name].to_numpy() for name in
        "int8 uint16 int64 half single double date instant zoned duration count flag".split()}
    arrays |= {name: np.array(table[name].to_pylist(), "f8") for name in ["nothing", "bool", "pair"]}
    arrays |= {name: np.array([text or "" for text in table[name].to_pylist()]) for name in ["text", "large text", "category"]}
    arrays |= {name: np.array([item or b"" for item in table[name].to_pylist()]) for name in ["bytes", "fixed bytes"]}
    arrays["grid"] = np.array(table["grid"].to_pylist())
    print(json.dumps({name: [a.dtype.str, a.shape, a.tobytes().hex(), a[4:45:7].tobytes().hex()] for name, a in arrays.items()}))`,
    folder,
  );
});

test("columns have NumPy's types, shapes and bytes, whole and sliced", async () => {
  const table = await openArrow();
  const found = {};
  for (const name of Object.keys(expected)) {
    const node = await columnAsArray(table, name);
    const box = node.shape.map((count, axis) =>
      axis ? { start: 0, count, step: 1 } : { start: 4, count: 6, step: 7 },
    );
    found[name] = [dtypeString(node.dtype), node.shape, hex(await readArray(node)), hex(await readArray(node, box))];
  }
  expect(found).toEqual(expected);
});

test("the axes of lists can be sliced", async () => {
  const grid = await columnAsArray(await openArrow(), "grid");
  const box = [
    { start: 12, count: 2, step: 1 },
    { start: 1, count: 1, step: 1 },
    { start: 0, count: 2, step: 2 },
  ];
  expect([...new BigInt64Array((await readArray(grid, box)).buffer)]).toEqual([3n, 12n, 3n, 13n]);
});

test("a float column is described without a read, and a slice opens only its own partitions", async () => {
  const table = await openWith(parquet, join(folder, "all.parquet"));
  const opened = [];
  const read = (partition, columns) => opened.push(partition) && table.read(partition, columns);
  const column = await columnAsArray({ ...table, read }, "double");
  const values = new Float64Array((await readArray(column, [{ start: 14, count: 2, step: 21 }])).buffer);
  expect([[...values], opened]).toEqual([
    [-2, -5],
    [1, 3],
  ]);
});

test("partitions of unknown length are counted", async () => {
  expect((await columnAsArray({ ...(await openArrow()), partitions: [null] }, "double")).shape).toEqual([50]);
});

test.each([
  ["list", /lists in the column "list" differ in length/],
  ["a", /"a" holds Struct/],
  ["decimal", /"decimal" holds Decimal/],
  ["absent", /no column "absent"/],
])("the column %s is refused by name", async (name, message) => {
  await expect(columnAsArray(await openArrow(), name)).rejects.toThrow(message);
});

test("Tiled reads the structure's schema as the file's own", async () => {
  const script = `${PYARROW}
    from tiled.structures.table import TableStructure
    structure = TableStructure(**json.loads('${JSON.stringify(await tableStructureOf(await openArrow()))}'))
    schema = feather.read_table("all.arrow").schema
    print(json.dumps([structure.arrow_schema_decoded.equals(schema), structure.columns == schema.names]))`;
  expect(python(script, folder)).toEqual([true, true]);
});
