import { expect, test } from "vitest";
import { dtypeString, stringifyJson } from "../../../src/plugin/index.ts";
import { columnsOf } from "../../support/adapters.js";
import { fixtures } from "./h5py.js";

const { names, open, read, check } = fixtures(`
    import tables
    grid = random.integers(-99, 99, (5, 6))
    text = h5py.string_dtype()

    def create(file, name, stored_type, values):
        space = h5py.h5s.create_simple(values.shape)
        dataset = h5py.h5d.create(file.id, name.encode(), stored_type, space)
        dataset.write(space, space, values, stored_type if values.dtype.kind == "S" else None)

    for version in ("earliest", "latest"):
        with h5py.File(f"{version}.h5", "w", libver=version) as file:
            for dtype in "? i1 u1 <i2 >u2 >i4 <u4 >i8 <u8 <f2 >f2 >f4 <f8 g <c8 >c16 S4 V8".split():
                file[dtype] = grid.astype(dtype)
            file.create_dataset("enum", data=grid % 3, dtype=h5py.enum_dtype(dict(R=0, G=1, B=2), ">i2"))
            file["time"] = grid.astype("M8[ms]").astype(h5py.opaque_dtype(np.dtype("M8[ms]")))
            file.create_dataset("array", (5,), ("i4", (2, 3)))[...] = grid.reshape(5, 2, 3)
            nested = [("x", ">f8"), ("n", ">i4", (2, 2)), ("in", [("a", "u1"), ("b", "<i8")])]
            file["records"] = grid.astype(nested)
            for name, padding in dict(terminated=h5py.h5t.STR_NULLTERM, spaces=h5py.h5t.STR_SPACEPAD).items():
                string = h5py.h5t.C_S1.copy()
                string.set_size(5)
                string.set_strpad(padding)
                create(file, name, string, np.array([b"a\\0xyz" if name == "terminated" else b"a    ", b"a b  ", b"abcde"]))
            narrow = h5py.h5t.STD_I32BE.copy()
            narrow.set_precision(21)
            narrow.set_offset(3)
            create(file, "narrow", narrow, grid)
            brief = h5py.h5t.IEEE_F32LE.copy()
            brief.set_fields(15, 7, 8, 0, 7)
            brief.set_size(2)
            create(file, "bfloat", brief, grid / 4)
        keep_all(f"{version}.h5")
        keep(f"{version}.h5/narrow", grid.astype("<i4"))

    with h5py.File("odd.h5", "w") as file:
        file["scalar"], file["title"], file["null"], file["empty"] = 2.5, "D₂O", h5py.Empty("f4"), np.zeros((0, 3))
        words = ["a", "", "Ångström", "bc"] * 500
        file.create_dataset("words", data=np.array(words, text).reshape(50, 40), compression="gzip")
        file["aligned"] = grid.astype(np.dtype([("a", "u1"), ("b", "f8")], align=True))
        file["people"] = np.array([(1, "ab", ["x", "yz"]), (2, "cde", ["", "w"])], [("n", "i2"), ("s", text), ("l", text, (2,))])
        file["named"] = np.dtype(">i2")
        file.create_dataset("typed", data=grid, dtype=file["named"])
        file.create_dataset("ragged", (2,), [("n", "i4"), ("rows", h5py.vlen_dtype("i4"))])
        deep = file.create_dataset("deep/Å", data=grid)
        file["references"] = np.array([file.ref, deep.ref, h5py.Reference()], h5py.ref_dtype)
        file["linked"] = np.array([(7, deep.ref)], [("n", "i4"), ("target", h5py.ref_dtype)])
        attributes = file.create_group("group", track_order=True).attrs
        attributes.update(z=1.0, big=np.uint64(2**64 - 1), nan=np.nan, half=np.float16(0.5), yes=True, text="Å")
        attributes.update(latin=np.bytes_(b"\\xb5s"), grid=np.eye(2, dtype=">i2"), words=["a", "bc"], none=h5py.Empty("f4"))
        attributes.update(pair=1 + 2j, record=np.array((1, 2.5), "i4,f8"), target=file["words"].ref, long=np.longdouble(1.5))
        attributes.create("rows", np.array([np.arange(1), np.arange(2)], object), dtype=h5py.vlen_dtype("i8"))
        attributes.create("1", 7, dtype=file["named"])
    keep("odd.h5/references", [b"/", "/deep/Å".encode(), b""])
    keep("odd.h5/linked", np.array([(7, "/deep/Å".encode())], "i4,S8"))
    for version in ("earliest", "latest"):
        with h5py.File(f"regions-{version}.h5", "w", libver=version) as file:
            region = file.create_dataset("d", data=grid).regionref
            regions = [region[1:3, 2:], region[...], region[np.eye(5, 6, 4, bool)], region[[0, 3, 4], :2]]
            file["regions"] = np.array(regions, h5py.regionref_dtype)
            file["stepped"] = np.array([region[::3, 1]], h5py.regionref_dtype)
        keep(f"regions-{version}.h5/regions", [b"/d[1:3, 2:6]", b"/d[...]", b"/d[0, 4; 1, 5]", b"/d[0:1, 0:2; 3:5, 0:2]"])
    keep("regions-latest.h5/stepped", [b"/d[0:4:3, 1:2]"])

    import ctypes
    library, identifier = ctypes.CDLL(h5py.h5p.__file__), ctypes.c_int64
    with h5py.File("modern.h5", "w") as file:
        file["d"] = grid
        kind, space, reference = identifier.in_dll(library, "H5T_STD_REF_g"), h5py.h5s.create_simple((1,)), ctypes.create_string_buffer(64)
        library.H5Dcreate2.restype = identifier
        default = identifier(0)
        dataset = library.H5Dcreate2(identifier(file.id.id), b"references", kind, identifier(space.id), default, default, default)
        library.H5Rcreate_object(identifier(file.id.id), b"d", default, reference)
        library.H5Dwrite(identifier(dataset), kind, default, default, default, reference)
        library.H5Rdestroy(reference)
    keep("modern.h5/references", [b"/d"])
    keep("odd.h5/scalar", [2.5])
    keep("odd.h5/title", ["D₂O".encode()])
    keep("odd.h5/null", np.zeros(0, "f4"))
    keep("odd.h5/empty", np.zeros((0, 3)))
    keep("odd.h5/words", np.char.encode(words, "utf-8").reshape(50, 40))
    keep("odd.h5/aligned", grid.astype("u1,f8"))
    keep("odd.h5/people", np.array([(1, "ab", ["x", "yz"]), (2, "cde", ["", "w"])], "i2,S3,2S2"))
    keep("odd.h5/typed", grid.astype(">i2"))

    with tables.open_file("tables.h5", "w") as file:
        rows = np.array([(1, 0.5, b"Si"), (-2, 1.5, b"")], [("n", ">i8"), ("x", ">f4"), ("name", "S4")])
        file.create_table("/", "rows", rows, title="Samples", filters=tables.Filters(5, "blosc"))
        file.create_table("/", "none", rows.dtype)
        file.create_table("/", "wide", grid[0].astype("i2,3f4"))
        file.create_table("/", "times", dict(t=tables.Time64Col()))
    keep("tables.h5/wide", grid[0].astype("i2,3f4"))
`);

test.each(names)("%s reads as in h5py", check);

test("a record's fields keep their names, types and shapes", async () => {
  const { fields } = (await open("latest.h5/records")).dtype;
  expect(fields.map(({ name, dtype, shape }) => [name, dtypeString(dtype), shape])).toEqual([
    ["x", ">f8", null],
    ["n", ">i4", [2, 2]],
    ["in", "|V9", null],
  ]);
});

test.each([
  ["odd.h5/ragged", /variable length/],
  ["tables.h5/times", /H5T_TIME/],
])("%s is refused by name", (path, cause) => expect(read(path)).rejects.toThrow(cause));

test("attributes lose nothing, and keep their order", async () => {
  const { nan, ...others } = (await open("odd.h5/group")).metadata;
  expect(nan).toBeNaN();
  expect(stringifyJson(others)).toBe(
    '{"1":7,"z":1.0,"big":18446744073709551615,"half":0.5,"yes":true,"text":"Å","latin":"µs","grid":[[1,0],[0,1]],' +
      '"words":["a","bc"],"none":null,"pair":{"r":1.0,"i":2.0},"record":{"f0":1,"f1":2.5},"target":"/words",' +
      '"long":1.5,"rows":[[0],[0,1]]}',
  );
});

test("a PyTables table is a table", async () => {
  const table = await open("tables.h5/rows");
  expect(table.metadata.TITLE).toBe("Samples");
  expect(await columnsOf(table)).toEqual({ n: [1n, -2n], x: [0.5, 1.5], name: ["Si", ""] });
  expect(await columnsOf(await open("tables.h5/none"))).toEqual({ n: [], x: [], name: [] });
});
