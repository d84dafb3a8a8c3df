import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { arrow } from "../../adapters/arrow/index.ts";
import { decodeLz4Frames } from "../../adapters/arrow/lz4.ts";
import { ipcTable } from "../../adapters/arrow/table.ts";
import { columnsOf, openWith } from "../support/adapters.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { PYARROW, saveAsArrow } from "../support/tables.js";

const folder = temporaryFolder({ "v1.arrow": "FEA1\0\0\0\0\0\0\0\0FEA1", "text.arrow": "x,y\n1,2\n3,4\n" });
const open = (name) => openWith(arrow, join(folder, `${name}.arrow`));
const bytesIn = (name) => readFileSync(join(folder, name));
const FILES = ["uncompressed", "lz4", "zstd", "unions", "empty", "long"];
const STREAMS = ["stream", "legacy", "deltas", "replaced"];

beforeAll(() => {
  python(
    `${PYARROW}
    table = every_type(50)
    for codec in ["uncompressed", "lz4", "zstd"]:
        feather.write_feather(table, f"{codec}.arrow", compression=codec, chunksize=13)
    feather.write_feather(table[:0], "empty.arrow")
    kinds, members = pa.array([0, 1, 0], pa.int8()), [pa.array([1, 2, 3]), pa.array(["a", "b", "c"])]
    dense = pa.UnionArray.from_dense(kinds, pa.array([0, 0, 1], pa.int32()), members)
    feather.write_feather(pa.table({"dense": dense, "sparse": pa.UnionArray.from_sparse(kinds, members)}), "unions.arrow")
    rows = np.arange(700_001)
    long = pa.table({"x": rows, "y": pa.array(rows % 7 / 2, mask=rows % 11 == 0), "z": rows % 3 == 0, "n": pa.nulls(len(rows))})
    feather.write_feather(long, "long.arrow", compression="lz4", chunksize=len(rows))

    def stream(name, tables, **options):
        with pa.ipc.new_stream(f"{name}.arrow", tables[0].schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            for each in tables:
                writer.write_table(each, 20)
    stream("stream", [table], compression="zstd")
    stream("legacy", [table], use_legacy_format=True)
    coded = lambda codes, words: pa.table({"c": pa.DictionaryArray.from_arrays(codes, words)})
    stream("deltas", [coded([1, 0], ["a", "b"]), coded([2, 0], ["a", "b", "c"])], emit_dictionary_deltas=True)
    stream("replaced", [coded([1, 0], ["a", "b"]), coded([0, 1], ["z", "a"])])
    texts = pa.array(["short", None, "a text of more than twelve bytes"], pa.string_view())
    views = {"v": texts, "in": pa.ListArray.from_arrays([0, 1, 1, 3], texts), "c": pa.DictionaryArray.from_arrays(np.int32([2, 0, 2]), texts)}
    feather.write_feather(pa.table(views), "views.arrow")
    plain = np.random.default_rng(1).bytes(70_000) + bytes(100_000) + b"neutron " * 20_000
    open("plain.bin", "wb").write(plain)
    open("frame.bin", "wb").write(pa.compress(plain, "lz4"))`,
    folder,
  );
});

test("files and streams of every type and codec read as pyarrow reads them", async () => {
  for (const name of [...FILES, ...STREAMS]) await saveAsArrow(await open(name), join(folder, `${name}.served`));
  const script = `${PYARROW}
    sources = [(name, pa.ipc.open_file) for name in ${JSON.stringify(FILES)}] + [(name, pa.ipc.open_stream) for name in ${JSON.stringify(STREAMS)}]
    print(json.dumps([differences(f"{name}.served", read(f"{name}.arrow").read_all()) for name, read in sources]))`;
  expect(python(script, folder)).toEqual([...FILES, ...STREAMS].map(() => []));
});

test("string views become plain text, at any depth", async () => {
  const table = await open("views");
  const long = "a text of more than twelve bytes";
  const { v, in: lists, c } = await columnsOf(table);
  expect(table.schema.fields.map(({ type }) => String(type))).toEqual([
    "Utf8",
    "List<Utf8>",
    "Dictionary<Int32, Utf8>",
  ]);
  expect(v).toEqual(["short", null, long]);
  expect(lists.map((list) => [...list])).toEqual([["short"], [], [null, long]]);
  expect(c).toEqual([long, "short", long]);
});

test("only the columns asked for are read, and a large batch is handed on in blocks", async () => {
  const bytes = bytesIn("long.arrow");
  let bytesRead = 0;
  const read = (position, length) => {
    bytesRead += length;
    return new Uint8Array(bytes.subarray(position, position + length));
  };
  const table = ipcTable({ size: bytes.length, read });
  const sizesOf = async (columns) => {
    const sizes = [];
    for await (const batch of table.read(0, columns)) sizes.push(batch.numRows);
    return sizes;
  };
  expect(await sizesOf(["z"])).toEqual([700_001]);
  expect(bytesRead).toBeLessThan(bytes.length / 100);
  expect(await sizesOf(["y", "x"])).toEqual([233_334, 233_334, 233_333]);
});

test.each([
  ["v1", /Feather version 1/],
  ["text", /no Arrow message at byte 0/],
])("%s is refused by cause", (name, message) => expect(open(name)).rejects.toThrow(message));

test.each(["lz4", "stream"])("%s, cut short, is refused", async (name) => {
  writeFileSync(join(folder, "cut.arrow"), bytesIn(`${name}.arrow`).subarray(0, -100));
  await expect(open("cut")).rejects.toThrow(/cut short/);
});

test("a damaged byte gives rows or a refusal, and nothing else", async () => {
  const bytes = bytesIn("lz4.arrow");
  await fc.assert(
    fc.asyncProperty(fc.nat(bytes.length - 1), fc.nat(255), async (position, byte) => {
      writeFileSync(join(folder, "damaged.arrow"), Buffer.from(bytes).fill(byte, position, position + 1));
      try {
        const table = await open("damaged");
        for await (const batch of table.read(0, table.schema.names))
          expect(batch.numCols).toBe(table.schema.names.length);
      } catch (error) {
        expect(error.code).toBe("unreadable");
      }
    }),
  );
});

test("LZ4 frames of stored and linked blocks expand, and no shorter one does", () => {
  const [frame, plain] = [bytesIn("frame.bin"), bytesIn("plain.bin")];
  expect(plain.equals(decodeLz4Frames(frame, plain.length))).toBe(true);
  expect(() => decodeLz4Frames(frame, plain.length - 1)).toThrow(/damaged/);
  fc.assert(
    fc.property(fc.nat(frame.length - 1), (length) => {
      expect(() => decodeLz4Frames(frame.subarray(0, length), plain.length)).toThrow(/damaged/);
    }),
  );
});
