import { cpSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { decodeTextItem, readArray, stringifyJson, wholeBox } from "beamtile/plugin";
import fc from "fast-check";
import { expect, test } from "vitest";
import { zarr } from "../../adapters/zarr/index.ts";
import { nodeAt, openWith } from "../support/adapters.js";
import { expectSameArray, referenceArrays } from "../support/arrays.js";
import { temporaryFolder } from "../support/folders.js";

const { folder, cases } = referenceArrays(`
  import numcodecs as nc, zarr
  from zarr import codecs
  from zarr.codecs import numcodecs as wrapped
  groups = {version: zarr.open_group(f"v{version}", mode="w", zarr_format=version) for version in (2, 3)}
  for group in groups.values():
      group.attrs.update(sample="Ni", big=2 ** 60 + 1, whole=1.0)

  def case(version, name, values, chunks=(2, 3, 4), **options):
      """The last rows are left unwritten, so they hold the fill value."""
      options.setdefault("dtype", values.dtype)
      shape = (len(values) + 5, *values.shape[1:])
      array = groups[version].create_array(name, shape=shape, chunks=chunks, **options)
      array[: len(values)] = values
      read = array[...]
      if read.dtype.kind in "OT":
          read = np.array(read.tolist())
      expect(f"v{version}/{name}", np.ascontiguousarray(read))

  cube = lambda dtype, top=None: noise((5, 7, 6), dtype, top)
  words = np.array([["a", "", "Ångström"], ["😀😀", "\\ufeffbom", "z"]])
  fills = {"b1": True, "i1": -3, "u8": 2 ** 64 - 1, "f2": -0.1, "f4": np.nan, "f8": -np.inf, "c8": 1 - 2j, "c16": 0,
           "M8[ns]": np.datetime64("NaT"), "m8[10s]": 5, "S4": b"ab", "U3": "µ"}
  records = np.array([(1, 2.5), (3, 4.5), (5, 6.5)], [("n", "<i2"), ("x", "<f8")])
  for version in 2, 3:
      for dtype, fill in fills.items():
          case(version, dtype, cube(dtype), fill_value=fill)
      case(version, "records", records, (2,), fill_value=records[1])
      case(version, "strings", words, (2, 2), dtype=str, fill_value="none")
      case(version, "bytes", np.array([b"a\\xff", b"xyz"], object), (3,), dtype=zarr.dtype.VariableLengthBytes())
      case(version, "plain", cube("u2"), compressors=None)
      case(version, "large-plain", noise((2, 400, 400), "u2"), (1, 400, 400), compressors=None)
      case(version, "large", noise((2, 400, 400), "u2"), (1, 400, 400))
      scalar = groups[version].create_array("scalar", shape=(), dtype="f8")
      scalar[...] = 2.5
      expect(f"v{version}/scalar", 2.5)
      expect(f"v{version}/nested/50% #1", groups[version].create_array("nested/50% #1", data=cube("u1"))[...])
      expect(f"v{version}/empty", groups[version].create_array("empty", shape=(0, 3), dtype="u1")[...])

  for compressor in nc.Blosc("zstd", shuffle=2), nc.LZ4(), nc.Zlib(), nc.GZip(), nc.Zstd(), nc.BZ2(), nc.LZMA():
      case(2, compressor.codec_id, cube("i4", 9), compressors=compressor)
  for dtype, filters in [
      (">i4", [nc.Delta(">i4", "<i2"), nc.Shuffle(2)]), ("i8", [nc.Delta("i8", "i4"), nc.CRC32()]), ("b1", [nc.PackBits()]),
      ("f4", [nc.FixedScaleOffset(100, 10, "f4", "i2")]), ("f8", [nc.AsType("f4", "f8")]), ("f4", [nc.BitRound(5)]),
      ("u2", [nc.Adler32(), nc.Fletcher32()]), ("f8", [nc.FixedScaleOffset(0.3, 7.7, "f8", "f4"), nc.Shuffle(4)]),
      ("f8", [nc.Quantize(1, "f8", "f2")]),
  ]:
      case(2, "-".join(f.codec_id for f in filters), cube(dtype, 2 if dtype == "b1" else 999), filters=filters)
  case(2, "no-fill", cube("M8[s]"), fill_value=None)
  case(2, "fortran", cube(">f4"), order="F", fill_value=1.5, chunk_key_encoding={"name": "v2", "separator": "/"},
       attributes={"_ARRAY_DIMENSIONS": ["t", "y", "x"]})
  case(2, "fortran-strings", words, (2, 2), dtype=str, order="F")

  rolled = [codecs.TransposeCodec(order=(1, 2, 0))]
  sharding = lambda **options: dict(chunks=(4, 6, 4), serializer=codecs.ShardingCodec(chunk_shape=(2, 3, 2), **options))
  case(3, "transposed", cube("i2"), filters=rolled, dimension_names=["t", None, "x"])
  case(3, "transposed-plain", cube("i2"), filters=rolled * 2, compressors=None)
  case(3, "big-endian", cube("c8"), serializer=codecs.BytesCodec(endian="big"), fill_value=2j)
  case(3, "checked", cube("u2"), compressors=[codecs.GzipCodec(), codecs.Crc32cCodec()])
  case(3, "blosc", cube("u2"), compressors=codecs.BloscCodec(), chunk_key_encoding={"name": "default", "separator": "."})
  case(3, "delta", cube("i4", 99), filters=[*rolled, wrapped.Delta(dtype="int32")])
  case(3, "sharded", cube("f2"), shards=(4, 6, 8), fill_value=7, filters=rolled)
  case(3, "sharded-strings", words, (1, 2), shards=(2, 4), dtype=str)
  case(3, "unchecked-shards", cube("u2"), compressors=None, **sharding(index_codecs=[codecs.BytesCodec()]))
  case(3, "index-first", cube("u2"), compressors=None, **sharding(index_location="start"))
  case(3, "compressed-shards", cube("u2"), **sharding())
  case(3, "nested-shards", cube("u2"), compressors=None, **sharding(codecs=[codecs.ShardingCodec(chunk_shape=(1, 3, 1))]))

  zarr.create_array("base64", data=cube("u1"), zarr_format=2, compressors=nc.Base64())
  zarr.create_array("bomb", shape=(10 ** 5, 10 ** 5), chunks=(10 ** 5, 10 ** 5), dtype="u1")
  for name, texts in ("short", ["a", "b"]), ("long", ["a", "longer"]):
      zarr.create_array(f"{name}/names", shape=(2,), dtype=str)[:] = texts
`);
const open = (name) => openWith(zarr, join(folder, name));

/** A copy of a store that a test may change. */
function copyOf(name) {
  const copy = join(temporaryFolder(), "copy.zarr");
  cpSync(join(folder, name), copy, { recursive: true });
  return copy;
}

function replaceFile(path, alter) {
  writeFileSync(`${path}.partial`, alter(readFileSync(path)));
  renameSync(`${path}.partial`, path);
}

test.each(Object.keys(cases))("reads %s as zarr-python does", async (name) =>
  expectSameArray(await nodeAt(await open(name.slice(0, 2)), name.slice(3)), cases[name]),
);

test.each(["v2", "v3"])("a %s group has its attributes and only its members", async (name) => {
  const group = await open(name);
  expect(stringifyJson(group.metadata)).toBe('{"sample":"Ni","big":1152921504606846977,"whole":1.0}');
  expect((await group.get("nested")).keys()).toEqual(["50% #1"]);
  for (const key of ["..", ".", "../v2", "zarr.json", ".zattrs", "absent"])
    expect(await group.get(key)).toBeUndefined();
});

test("takes dims from either convention", async () => {
  expect((await open("v2/fortran")).dims).toEqual(["t", "y", "x"]);
  expect((await open("v3/transposed")).dims, "only some axes have names").toBeUndefined();
});

test("refuses by name what it cannot read", async () => {
  await expect(open("base64")).rejects.toThrow(/codec "base64" is not supported/);
  await expect(open("bomb")).rejects.toThrow(/over the limit/);
  await expect(open("expected")).rejects.toThrow(/not a Zarr store/);
  const broken = temporaryFolder({ "zarr.json": '{"shape": [' });
  await expect(openWith(zarr, broken)).rejects.toThrow(/zarr.json cannot be read/);
});

test.each([
  ["v3/checked", "c/0/0/0"],
  ["v3/sharded", "c/0/0/0"],
  ["v3/index-first", "c/0/0/0"],
  ["v3/plain", "c/0/0/0"],
  ["v3/i1", "c/0/0/0"],
  ["v2/blosc", "0.0.0"],
  ["v2/lz4", "0.0.0"],
  ["v2/zlib", "0.0.0"],
])("names a chunk of %s that is cut short, and reads the others", async (name, key) => {
  const whole = readFileSync(join(folder, name, key));
  const store = copyOf(name);
  const array = await openWith(zarr, store);
  const refused = fc.asyncProperty(fc.nat(whole.length - 1), async (length) => {
    replaceFile(join(store, key), () => whole.subarray(0, length));
    await expect(readArray(array)).rejects.toThrow(`The chunk ${key} of the Zarr array is damaged`);
  });
  await fc.assert(refused, { numRuns: 15 });
  const lastRow = wholeBox(array.shape).with(0, { start: 4, count: 1, step: 1 });
  expect(await readArray(array, lastRow)).toEqual(await readArray(await open(name), lastRow));
});

test("sees chunks, members and strings that change under an open node", async () => {
  const store = copyOf("v3");
  const group = await openWith(zarr, store);
  const array = await group.get("large");
  const rowOf = (frame) => readArray(array, wholeBox([1, 1, 400]).with(0, { start: frame, count: 1, step: 1 }));
  const [before, second] = [await rowOf(0), await rowOf(1)];
  replaceFile(join(store, "large/c/0/0/0"), () => readFileSync(join(store, "large/c/1/0/0")));
  expect(await rowOf(0)).toEqual(second);
  expect(second).not.toEqual(before);

  for (const [version, last] of [
    ["short", "b"],
    ["long", "longer"],
  ]) {
    rmSync(join(store, "names"), { recursive: true, force: true });
    cpSync(join(folder, version, "names"), join(store, "names"), { recursive: true });
    const names = await group.get("names");
    expect(group.keys()).toContain("names");
    expect(decodeTextItem(await readArray(names, [{ start: 1, count: 1, step: 1 }]), names.dtype)).toBe(last);
  }
});

test("follows no link out of the served folders, nor round in a circle", async () => {
  const store = copyOf("v3/nested");
  symlinkSync(join(folder, "v3/plain"), join(store, "outside"));
  symlinkSync(store, join(store, "circle"));
  rmSync(join(store, "50% #1/c"), { recursive: true });
  symlinkSync(join(folder, "v3/nested/50% #1/c"), join(store, "50% #1/c"));
  const group = await openWith(zarr, store);
  expect(() => group.get("outside")).toThrow(/outside the served folders/);
  expect(() => group.get("circle")).toThrow(/link to a group that contains it/);
  await expect(readArray(await group.get("50% #1"))).rejects.toThrow(/outside the served folders/);
});
