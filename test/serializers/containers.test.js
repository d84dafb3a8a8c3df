import { readdirSync, readFileSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { badRequest } from "../../src/model/errors.ts";
import { array, container, float, scalarType, table, unreadable } from "../../src/plugin/index.ts";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { dedent, exported, exportedText, loadArrays, NUMPY_ARRAYS, save } from "./support.js";

const folder = temporaryFolder();
const numpy = (script) => python(NUMPY_ARRAYS + dedent(script), folder);
const failing = (error) => () => Promise.reject(error);
let arrays;

beforeAll(() => {
  arrays = loadArrays(folder, numpy("print(json.dumps(dump()))"));
});

test("h5py finds every array and attribute", async () => {
  const metadata = {
    text: "Å",
    count: 3,
    whole: float(2),
    big: 2n ** 64n - 1n,
    vast: 2n ** 64n,
    flag: true,
    none: null,
    nul: "a\0b",
    matrix: [
      [1, 2.5],
      [3, 4],
    ],
    words: ["a", ""],
    ragged: [[1], []],
    nothing: [],
    nested: { layers: [{ d: 2 }] },
    long: Array.from({ length: 20_000 }, (_, index) => index),
  };
  const lines = array(Array.from({ length: 120_000 }, (_, index) => `line ${index}`));
  const group = container({ table: await table({ x: [1.5] }), hollow: container({}), lines }, { metadata });
  await save(container({ ...arrays, group }), folder, "all.h5");
  const seen = numpy(`
    import h5py
    file = h5py.File("all.h5")
    assert list(file) == [*ARRAYS, "group"] and list(file["group/hollow"]) == [] and file["group/table/x"][0] == 1.5
    assert file["group/lines"].asstr()[()].tolist() == [f"line {n}" for n in range(120_000)]
    assert file["text"].asstr()[()].tolist() == ARRAYS["text"].tolist()
    assert file["records"][()].tolist() == [(1, "é".encode(), (0.5, 2), (1,)), (2, b"ab", (3, 4), (0,))]
    changed = {}
    for name in sorted(ARRAYS.keys() - {"text", "records"}):
        got, want = file[name][()], ARRAYS[name]
        if want.dtype.kind in "mM":
            got = got.view("M8[ns]" if name == "time" else "m8[ms]")
        np.testing.assert_array_equal(got, want)
        assert got.shape == want.shape
        if file[name].dtype != want.dtype.newbyteorder("<"):
            changed[name] = [file[name].dtype.name, *file[name].attrs.values()]
    attributes = dict(file["group"].attrs)
    assert attributes.pop("long").tolist() == list(range(20_000))
    print(json.dumps([changed, {name: repr(np.asarray(value).tolist()) for name, value in attributes.items()}]))
  `);
  expect(seen).toEqual([
    {
      bool: ["int8", "bool"],
      f2: ["float32"],
      time: ["int64", "nanoseconds since 1970-01-01", "proleptic_gregorian"],
      duration: ["int64", "milliseconds", "timedelta64[ns]"],
    },
    {
      text: "'Å'",
      count: "3",
      whole: "2.0",
      big: "18446744073709551615",
      vast: "'18446744073709551616'",
      flag: "1",
      none: "'null'",
      nul: `'"a\\\\u0000b"'`,
      matrix: "[[1.0, 2.5], [3.0, 4.0]]",
      words: "['a', '']",
      ragged: "'[[1],[]]'",
      nothing: "[]",
      nested: `'{"layers":[{"d":2}]}'`,
    },
  ]);
});

function damaged() {
  const { blocks, u1 } = arrays;
  const root = container({
    dead: failing(unreadable("The link leads nowhere.")),
    gone: () => readFileSync(`${folder}/absent`),
    loop: () => root,
    broken: { ...u1, read: failing(unreadable("A chunk is damaged.")) },
    late: {
      ...blocks,
      read: (box, out) => (box[0].start ? Promise.reject(unreadable("Late.")) : blocks.read(box, out)),
    },
    fine: { ...u1, metadata: { x: Number.NaN } },
  });
  return root;
}

test("HDF5 names what it leaves out, and makes up no values", async () => {
  await save(damaged(), folder, "damaged.h5");
  const seen = numpy(`
    import h5py
    file = h5py.File("damaged.h5")
    print(json.dumps([{name: file[name].size for name in file}, json.loads(file.attrs["beamtile_omitted"])]))
  `);
  expect(seen).toEqual([
    { late: 0, fine: 15 },
    {
      "/dead": "The link leads nowhere.",
      "/gone": "It cannot be read (ENOENT).",
      "/loop": "It links to a group that holds it.",
      "/broken": "A chunk is damaged.",
      "/late": "Late.",
    },
  ]);
});

test("JSON is the tree of metadata, and names what it leaves out", async () => {
  const bare = { contents: {}, metadata: {} };
  const root = container({ t: await table({ x: [1] }), inner: damaged() }, { metadata: { a: 1 } });
  const { contents, metadata } = JSON.parse(await exportedText(root, "json"));
  expect([metadata, contents.t]).toEqual([{ a: 1 }, { contents: { x: bare }, metadata: {} }]);
  expect(contents.inner.contents.dead).toEqual({ ...bare, omitted: "The link leads nowhere." });
  expect(contents.inner.contents.fine).toEqual({ contents: {}, metadata: { x: null } });
});

test("a tree without end is cut at a depth, or refused if it branches", async () => {
  const endless = (keys) => ({ family: "container", keys: () => keys, get: () => endless(keys) });
  expect(await exportedText(endless(["a"]), "json")).toContain("more than 64 levels deep");
  await expect(exported(endless([..."abcdefghij"]), "json")).rejects.toThrow("at most 200000 nodes");
});

test("the limit on size stops an export, and no temporary file is ever left", async () => {
  const spool = temporaryFolder();
  vi.stubEnv("TMPDIR", spool);
  const during = [];
  const read = () => during.push(readdirSync(spool)) && Promise.reject(badRequest("Too large."));
  await expect(exported(container({ a: { ...arrays.u1, read } }), "h5")).rejects.toThrow("Too large.");
  vi.unstubAllEnvs();
  expect([...during, readdirSync(spool)]).toEqual([[], []]);
});

const variable = (role, values, dims, { attrs = {}, ...options } = {}) =>
  array(values, { ...options, dims, metadata: { attrs }, specs: [{ name: `xarray_${role}` }] });

const dataset = (members) =>
  container(members, { specs: [{ name: "xarray_dataset" }], metadata: { attrs: { title: "T" } } });

test("xarray reads a dataset from NetCDF, and agrees with its wide table", async () => {
  const weather = dataset({
    heat: variable("data_var", Float32Array.of(1, 2, 3, 4, 5, -9), ["time", "x"], {
      shape: [2, 3],
      attrs: { units: "K", _FillValue: -9 },
    }),
    flipped: variable("data_var", BigUint64Array.of(1n, 2n, 3n, 4n, 5n, 2n ** 64n - 1n), ["x", "time"], {
      shape: [3, 2],
    }),
    ok: variable("data_var", [true, false], ["bare"]),
    gain: variable("data_var", [2.5], [], { shape: [] }),
    time: variable("coord", BigInt64Array.of(0n, 19_782n), ["time"], { dtype: scalarType("M8[D]") }),
    x: variable("coord", Int16Array.of(256, 512, 768), ["x"], { dtype: scalarType(">i2") }),
    label: variable("coord", ["a", "Å", ""], ["x"]),
  });
  for (const format of ["nc", "h5", "arrow", "parquet"]) await save(weather, folder, `weather.${format}`);
  const seen = numpy(`
    import h5py, pandas as pd, xarray as xr
    want = xr.Dataset(
        dict(
            heat=(("time", "x"), np.array([[1, 2, 3], [4, 5, -9]], "f4"), dict(units="K")),
            flipped=(("x", "time"), np.array([[1, 2], [3, 4], [5, 2**64 - 1]], "u8")),
            ok=("bare", [True, False]),
            gain=2.5,
        ),
        dict(time=np.array(["1970-01-01", "2024-02-29"], "M8[ns]"), x=np.array([1, 2, 3], "i2"), label=("x", ["a", "Å", ""])),
        dict(title="T"),
    )
    for engine in ["netcdf4", "h5netcdf"]:
        xr.testing.assert_identical(xr.load_dataset("weather.nc", engine=engine), want.assign(heat=want.heat.where(want.heat > 0)))
    frame = want.to_dataframe(["time", "x", "bare"]).reset_index().drop(columns="bare")
    for got in [pd.read_feather("weather.arrow"), pd.read_parquet("weather.parquet")]:
        pd.testing.assert_frame_equal(got.astype({"time": "M8[ns]"}), frame, check_like=True)
    file = h5py.File("weather.h5")
    print(json.dumps([dict(file.attrs), file["heat"].attrs["units"]]))
  `);
  expect(seen).toEqual([{ title: "T" }, "K"]);
});

test("vectors of one length stand side by side, coordinates first", async () => {
  const vectors = dataset({ y: variable("data_var", [1, 2], ["j"]), x: variable("coord", ["a", "b"], ["i"]) });
  expect(await exportedText(vectors, "csv")).toBe("x,y\na,1.0\nb,2.0\n");
  expect(await exportedText(vectors, "json")).toBe('{"x":["a","b"],"y":[1.0,2.0]}');
});

test("a table of unrelated dimensions is refused before it is read", async () => {
  const long = (dim, length) => variable("coord", new Float64Array(length), [dim]);
  await expect(exported(dataset({ x: long("x", 1e5), y: long("y", 2e5) }), "csv")).rejects.toThrow("20000000000 rows");
});
