import fc from "fast-check";
import { beforeAll, describe, expect, test } from "vitest";
import { array, scalarType, unreadable } from "../../src/plugin/index.ts";
import { serializers } from "../../src/serializers/index.ts";
import { float32Text, float64Text } from "../../src/serializers/text/cells.ts";
import { dateTimeText } from "../../src/serializers/text/times.ts";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { dedent, exported, exportedText, loadArrays, NUMPY_ARRAYS, save } from "./support.js";

const folder = temporaryFolder();
const numpy = (script) => python(NUMPY_ARRAYS + dedent(script), folder);
let arrays;

beforeAll(() => {
  arrays = loadArrays(folder, numpy("print(json.dumps(dump()))"));
});

test("NumPy, tifffile and Pillow read back what went in", async () => {
  const images = "u1 big_endian i8 f2 f4 bool complex scalar rgb rgba_stack blocks".split(" ");
  const pictures = ["u1", "noise", "rgb", "i8"];
  for (const [name, node] of Object.entries(arrays)) await save(node, folder, `${name}.npy`);
  for (const name of images) await save(arrays[name], folder, `${name}.tiff`);
  for (const name of [...pictures, "f4", "scalar"]) await save(arrays[name], folder, `${name}.png`);
  await save(arrays.blocks, folder, "blocks.json");
  await save(arrays.noise, folder, "noise.csv");
  const seen = numpy(`
    import io, tifffile
    from PIL import Image
    from tiled.serialization.array import save_to_buffer_PIL
    def same(a, b):
        return (a.dtype, a.shape, a.tobytes()) == (b.dtype, b.shape, b.tobytes())
    def little(a):
        return np.atleast_2d(a).astype(a.dtype.newbyteorder("<"))
    def picture(file):
        return np.asarray(Image.open(file))
    def tiled_picture(a):
        return picture(io.BytesIO(save_to_buffer_PIL("image/png", a, "png")))
    print(json.dumps(dict(
        npy=[n for n, a in ARRAYS.items() if same(np.load(n + ".npy"), a)],
        tiff=[n for n in ${JSON.stringify(images)} if same(tifffile.imread(n + ".tiff"), little(ARRAYS[n]))],
        pillow=[same(picture(n + ".tiff"), ARRAYS[n]) for n in ["u1", "rgb"]],
        png=[n for n in ${JSON.stringify(pictures)} if same(picture(n + ".png"), tiled_picture(ARRAYS[n]))],
        odd=[picture(n + ".png").tolist() for n in ["f4", "scalar"]],
        json=json.load(open("blocks.json")) == ARRAYS["blocks"].tolist(),
        csv=same(np.loadtxt("noise.csv", delimiter=","), ARRAYS["noise"]),
    )))
  `);
  expect(seen).toEqual({
    npy: Object.keys(arrays),
    tiff: images,
    pillow: [true, true],
    png: pictures,
    odd: [
      [
        [0, 0, 0],
        [0, 0, 255],
      ],
      [[0]],
    ],
    json: true,
    csv: true,
  });
});

test("raw bytes keep their byte order", async () => {
  expect((await exported(arrays.big_endian, "application/octet-stream")).readInt32BE(4)).toBe(-6);
});

test.each([
  ["i8", "[-9223372036854775808,9223372036854775807,9007199254740993]"],
  ["u8", "[18446744073709551615]"],
  ["f2", "[0.5,-2.0,null]"],
  ["f4", "[[0.1,1.0,1e-05],[null,null,1e+16]]"],
  ["f8", "[1.0,-0.0,0.3333333333333333,5e-324]"],
  ["complex", '["(1.0+2.0j)","(-0.5-1.0j)"]'],
  ["scalar", "2.5"],
  ["empty", "[[],[]]"],
  ["text", '["a,\\"b\\"","<b>Å😀",""]'],
  ["bytes", '["full","x "]'],
  ["time", '["2024-02-29T01:02:03.000000004","1960-01-01T00:00:00",null]'],
  ["duration", '["50 milliseconds","-70 milliseconds"]'],
  ["records", '[[1,"é",[0.5,2.0],[true]],[2,"ab",[3.0,4.0],[false]]]'],
])("JSON of %s", async (name, text) => {
  expect(await exportedText(arrays[name], "json")).toBe(text);
});

test.each([
  ["f4", "0.1,1.0,1e-05\nnan,-inf,1e+16\n"],
  ["scalar", "2.5\n"],
  ["text", '"a,""b"""\n<b>Å😀\n""\n'],
  ["records", '1,é,"[0.5,2.0]",[true]\n2,ab,"[3.0,4.0]",[false]\n'],
])("CSV of %s", async (name, text) => {
  expect(await exportedText(arrays[name], "csv")).toBe(text);
});

test("a page shows an image as one, and keeps text as text", async () => {
  expect(await exportedText(arrays.u1, "html")).toContain('<img alt="&lt;n&gt;" src="data:image/png;base64,iVBOR');
  expect(await exportedText(arrays.text, "html")).toContain("</tr>\n<tr><td>&lt;b&gt;Å😀</td></tr>");
});

test.each([
  ["big_endian", "csv", "[2, 3, 4]"],
  ["blocks", "png", "[3, 700, 601]"],
  ["blocks", "html", "[3, 700, 601]"],
  ["text", "png", "<U5"],
  ["time", "tiff", "<M8[ns]"],
  ["empty", "tiff", "empty"],
])("%s is refused as %s", async (name, format, cause) => {
  const message = expect.stringContaining(cause);
  await expect(exported(arrays[name], format)).rejects.toMatchObject({ code: "not-acceptable", message });
});

test("a vast array of nothing is refused", async () => {
  const node = array(new Uint8Array(), { shape: [1e12, 0], dtype: scalarType("u1") });
  await expect(exported(node, "json")).rejects.toThrow("empty rows");
});

test("no format sends a byte of an array that cannot be read", async () => {
  const node = { ...arrays.u1, read: () => Promise.reject(unreadable("A chunk is damaged.")) };
  for (const { write } of serializers.filter(({ family }) => family === "array")) {
    await expect(write(node, { parameters: {}, name: "a" }).next()).rejects.toThrow("damaged");
  }
});

describe("spelling", () => {
  test("floats and times are spelt as NumPy spells them", () => {
    const finite = { noNaN: true, noDefaultInfinity: true };
    const singles = [
      ...fc.sample(fc.float(finite), 2000),
      ...fc.sample(fc.float({ ...finite, min: 1, max: 1e6 }), 2000),
    ];
    const doubles = fc.sample(fc.double(finite), 2000);
    const units = ["Y", "M", "W", "D", "s", "ms", "us", "ns", "ps"];
    const times = fc.sample(fc.tuple(fc.bigInt(-(10n ** 12n), 10n ** 12n), fc.constantFrom(...units)), 2000);
    const texts = (values) => JSON.stringify(values.map((value) => (Object.is(value, -0) ? "-0" : String(value))));
    const expected = numpy(`
      print(json.dumps([
          [repr(float(str(np.float32(float(text))))) for text in ${texts(singles)}],
          [repr(float(text)) for text in ${texts(doubles)}],
          [str(np.datetime64(count, unit)) for count, unit in [${times.map(([count, unit]) => `(${count}, "${unit}")`)}]],
      ]))
    `);
    expect([singles.map(float32Text), doubles.map(float64Text), times.map((time) => dateTimeText(...time))]).toEqual(
      expected,
    );
  });
});
