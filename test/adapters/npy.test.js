import { join } from "node:path";
import { readArray } from "beamtile/plugin";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { npy, npz } from "../../adapters/npy/index.ts";
import { parseLiteral } from "../../adapters/text/literal.ts";
import { openWith } from "../support/adapters.js";
import { alteredCopy, expectRefusedWhenCut, expectSameArray, referenceArrays } from "../support/arrays.js";

const { folder, cases } = referenceArrays(`
  import zipfile
  from numpy.lib.recfunctions import repack_fields
  arrays = {t.replace(">", "big-"): noise((3, 4, 5), t) for t in "b1 i1 u2 >i4 u8 f2 >f8 g c8 M8[ns] m8[15s] S5".split()}
  arrays["text"] = np.array([["a", "Ångström"], ["", "😀"]])
  arrays["fortran"] = np.asfortranarray(noise((6, 7, 8), "i2"))
  arrays["scalar"] = np.array(2.5)
  arrays["empty"] = np.zeros((0, 3))
  arrays["blocks"] = noise((3, 2, 600, 1000), "i8", 4)[:1]
  inner = np.dtype([("flag", "u1"), ("x", ">f4")], align=True)
  padded = np.dtype([(("a title", "it's"), "i1"), ("λ", "f8", (2,)), ("inner", inner, (2,)), ("end", "S3")], align=True)
  arrays["padded"] = np.frombuffer(rng.bytes(12 * padded.itemsize), padded).reshape(3, 4)
  for name, values in arrays.items():
      np.save(name, values)
      if name == "padded":
          values = values.astype([("a", "i1"), ("b", "f8", (2,)), ("c", repack_fields(inner), (2,)), ("d", "S3")])
      expect(name, values)
  np.savez("stored", **arrays)
  np.savez_compressed("deflated", **arrays)
  with open("version2.npy", "wb") as file:
      np.lib.format.write_array(file, arrays["u2"], version=(2, 0))
  np.save("pickled", np.array([{}, 1], object))
  np.savez("mixed", good=arrays["u2"], pickled=np.array([{}, 1], object))
  zipfile.ZIP64_LIMIT = zipfile.ZIP_FILECOUNT_LIMIT = 1
  np.savez_compressed("zip64", i1=arrays["i1"], u2=arrays["u2"])
  with zipfile.ZipFile("bomb.npz", "w", zipfile.ZIP_DEFLATED) as archive:
      archive.write("u2.npy")
      archive.filelist[0].file_size = 2 ** 40
`);
const adapterFor = (name) => (name.endsWith(".npz") ? npz : npy);
const open = (name) => openWith(adapterFor(name), join(folder, name));

describe.each(Object.keys(cases))("%s", (name) => {
  test("from NPY", async () => expectSameArray(await open(`${name}.npy`), cases[name]));
  test.each(["stored", "deflated"])("from a %s NPZ", async (archive) =>
    expectSameArray(await (await open(`${archive}.npz`)).get(name), cases[name]),
  );
});

test("reads a version 2 header", async () => expectSameArray(await open("version2.npy"), cases.u2));

test("reads a zip64 archive", async () => expectSameArray(await (await open("zip64.npz")).get("u2"), cases.u2));

test("keeps the names and shapes of fields", async () => {
  const { fields } = (await open("padded.npy")).dtype;
  expect(fields.map(({ name, shape }) => `${name} ${shape}`)).toEqual(["it's null", "λ 2", "inner 2", "end null"]);
});

test("reads two deflated members at once", async () => {
  const archive = await open("deflated.npz");
  await Promise.all(["fortran", "u8"].map(async (name) => expectSameArray(await archive.get(name), cases[name])));
});

test("refuses pickled objects, but not their neighbours", async () => {
  await expect(open("pickled.npy")).rejects.toThrow(/pickled/);
  const archive = await open("mixed.npz");
  expect(archive.keys()).toEqual(["good", "pickled"]);
  await expect(archive.get("pickled")).rejects.toThrow(/pickled/);
  await expectSameArray(await archive.get("good"), cases.u2);
});

test("refuses a member over the limit", async () => {
  await expect((await open("bomb.npz")).get("u2")).rejects.toThrow(/over the limit/);
});

test("notices damage in a deflated member", async () => {
  const spoil = (bytes) => bytes.fill(7, bytes.length >> 1, (bytes.length >> 1) + 9);
  const archive = await openWith(npz, alteredCopy(join(folder, "deflated.npz"), spoil));
  await expect(archive.get("blocks").then(readArray)).rejects.toThrow(/blocks.npy in the archive is damaged/);
});

test.each(["u2.npy", "mixed.npz"])("refuses %s wherever it is cut", (name) =>
  expectRefusedWhenCut(adapterFor(name), join(folder, name)),
);

test("parses Python 2 headers", () => {
  expect([...parseLiteral(`{u'shape': (2L, 3L), "\\xb5": False, }`)]).toEqual([
    ["shape", [2, 3]],
    ["µ", false],
  ]);
});

test("parses any nesting of lists, integers and text", () => {
  const { value } = fc.letrec((tie) => ({ value: fc.oneof(fc.integer(), fc.string(), fc.array(tie("value"))) }));
  fc.assert(fc.property(value, (literal) => void expect(parseLiteral(JSON.stringify(literal))).toEqual(literal)));
  expect(() => parseLiteral("[".repeat(1000))).toThrow(/nested deeper/);
});
