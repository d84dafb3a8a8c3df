import { join } from "node:path";
import { readArray } from "beamtile/plugin";
import fc from "fast-check";
import { expect, test } from "vitest";
import { jpeg } from "../../adapters/jpeg/index.ts";
import { png } from "../../adapters/png/index.ts";
import { openWith } from "../support/adapters.js";
import { alteredCopy, expectRefusedWhenCut, expectSameArray, referenceArrays } from "../support/arrays.js";

const { folder, cases } = referenceArrays(`
  import imagecodecs, struct, zlib
  from PIL import Image, PngImagePlugin

  def case(name, image=None, **options):
      if image:
          image.save(name, **options)
      values = np.asarray(Image.open(name))
      expect(name, values.view("u1") > 0 if values.dtype == bool else values)  # Pillow stores True as 255

  def write_png(name, width, height, bits, colour, interlaced, rows):
      header = struct.pack(">IIBBBBB", width, height, bits, colour, 0, 0, interlaced)
      with open(name, "wb") as file:
          file.write(b"\\x89PNG\\r\\n\\x1a\\n")
          for chunk in b"IHDR" + header, b"IDAT" + zlib.compress(rows), b"IEND":
              file.write(struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)))

  photo = Image.fromarray(noise((6, 7, 3), "u1")).resize((67, 53))
  for mode in "1 L LA P RGB RGBA".split():
      case(mode + ".png", photo.convert(mode))
  case("few-colours.png", photo.quantize(4), bits=2)
  case("16-bit.png", Image.fromarray(noise((300, 500), "u2")))
  notes = PngImagePlugin.PngInfo()
  notes.add_text("Title", "Ni")
  notes.add_text("Comment", "squeezed", zip=True)
  notes.add_itxt("Unit", "Å⁻¹", lang="en", zip=True)
  case("notes.png", photo, pnginfo=notes)
  deep = noise((9, 8, 3), "u2")
  imagecodecs.imwrite("16-bit-rgb.png", deep)
  expect("16-bit-rgb.png", deep)
  # Pillow cannot write interlaced files. Any bytes behind any filter make a valid row.
  passes = (0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1)
  for bits, colour, channels, width in (1, 0, 1, 19), (2, 0, 1, 3), (4, 0, 1, 19), (16, 0, 1, 19), (8, 2, 3, 19):
      widths = [len(range(left, width, dx)) for top, left, dy, dx in passes for _ in range(top, 21, dy)]
      rows = [bytes([rng.integers(5)]) + rng.bytes(-(-n * channels * bits // 8)) for n in widths if n]
      write_png(f"interlaced-{bits}.png", width, 21, bits, colour, 1, b"".join(rows))
      case(f"interlaced-{bits}.png")
  write_png("bomb.png", 50000, 50000, 1, 0, 0, bytes(1000))
  write_png("overfull.png", 2, 2, 8, 0, 0, bytes(10 ** 6))

  case("colour.jpg", photo)
  case("grey.jpg", photo.convert("L"))
  case("progressive.jpg", photo, progressive=True, subsampling=0)
  with open("trailer.jpg", "wb") as file:
      file.write(open("colour.jpg", "rb").read() + bytes(40000))
  case("trailer.jpg")
  photo.convert("CMYK").save("cmyk.jpg")
`);
const adapterFor = (name) => (name.endsWith(".png") ? png : jpeg);
const open = (name) => openWith(adapterFor(name), join(folder, name));
const altered = (name, alter) => openWith(adapterFor(name), alteredCopy(join(folder, name), alter));

test.each(Object.keys(cases))("reads %s", async (name) => expectSameArray(await open(name), cases[name]));

test("gives a PNG's notes and palette as metadata", async () => {
  expect((await open("notes.png")).metadata).toEqual({ Title: "Ni", Comment: "squeezed", Unit: "Å⁻¹" });
  expect((await open("few-colours.png")).metadata.palette.map((colour) => colour.length)).toEqual([3, 3, 3, 3]);
});

test("refuses bombs", async () => {
  await expect(open("bomb.png")).rejects.toThrow(/50000 by 50000 pixels .* over the limit/);
  await expect(open("overfull.png").then(readArray)).rejects.toThrow(/damaged/);
  const enlarge = (bytes) => {
    const frame = bytes.indexOf(Buffer.of(0xff, 0xc0));
    return bytes.fill(0xf0, frame + 5, frame + 9);
  };
  await expect(altered("colour.jpg", enlarge)).rejects.toThrow(/over the limit/);
});

test("refuses CMYK by name", () => expect(open("cmyk.jpg")).rejects.toThrow(/CMYK/));

test.each(["RGB.png", "colour.jpg", "progressive.jpg"])("refuses %s wherever it is cut", (name) =>
  expectRefusedWhenCut(adapterFor(name), join(folder, name)),
);

test("meets any damaged byte with values or a reason", async () => {
  const names = fc.constantFrom("P.png", "interlaced-4.png", "notes.png", "grey.jpg", "progressive.jpg");
  const survives = fc.asyncProperty(names, fc.nat(600), fc.nat(255), async (name, at, byte) => {
    const outcome = await altered(name, (bytes) => bytes.with(at % bytes.length, byte))
      .then(readArray)
      .catch((error) => error);
    if (outcome instanceof Error) expect(outcome.code, outcome.stack).toBe("unreadable");
  });
  await fc.assert(survives, { numRuns: 150 });
  await expectSameArray(await open("grey.jpg"), cases["grey.jpg"]);
});
