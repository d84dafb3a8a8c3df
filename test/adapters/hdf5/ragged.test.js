import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { temporaryFolder } from "../../support/folders.js";
import { python } from "../../support/python.js";
import { serve } from "../../support/server.js";

const directory = temporaryFolder();
const expected = python(
  `
    import json, h5py, numpy as np
    with h5py.File("rows.h5", "w") as file:
        def ragged(name, shape, dtype, row, **options):
            dataset = file.create_dataset(name, shape, h5py.vlen_dtype(dtype), **options)
            for number, index in enumerate(np.ndindex(shape)):
                dataset[index] = np.array(row(number), dtype)
            return dataset
        short = ragged("small/short", (5,), "i4", lambda n: range(n), chunks=(2,), compression="gzip")
        short.attrs["units"] = "ns"
        grid = ragged("grid", (3, 2), "f8", lambda n: np.arange(n) / 2)
        long = ragged("long", (12,), "i8", lambda n: n + np.arange(100_000 + n))
        file.create_dataset("none", (0,), h5py.vlen_dtype("u1"))
        print(json.dumps({
            "short": [row.tolist() for row in short],
            "grid": [[row.tolist() for row in line] for line in grid],
            "ends": [row[-2:].tolist() for row in long[1::5]],
        }))
  `,
  directory,
);
const plain = (value) => JSON.parse(JSON.stringify(value));
let server;
beforeAll(async () => {
  server = await serve({ directory });
});
const read = (path, slice = ":") => server.json(`ragged/full/rows/${path}?format=json&slice=${slice}`);

test("rows of numbers that differ in length are a ragged array", async () => {
  expect((await server.json("metadata/rows/small/short")).data.attributes).toMatchObject({
    structure_family: "ragged",
    metadata: { units: "ns" },
    structure: { shape: [5, null], size: 10 },
  });
  expect(await read("small/short")).toEqual(expected.short);
  expect(await read("grid")).toEqual(plain(expected.grid));
  expect(await read("grid", "2,1")).toEqual(plain(expected.grid[2][1]));
  expect(await read("none")).toEqual([]);
});

test("long rows are read a block at a time", async () => {
  expect((await server.json("metadata/rows/long")).data.attributes.structure.chunks).toEqual([[5, 5, 2], null]);
  expect(await read("long", "1::5,-2:")).toEqual(expected.ends);
});

test("an export of their group keeps them", async () => {
  const reply = await server.request("container/full/rows/small?format=h5");
  const folder = temporaryFolder();
  writeFileSync(join(folder, "export.h5"), await reply.bytes());
  const script = `
    import json, h5py
    print(json.dumps([json.loads(row) for column in h5py.File("export.h5")["short"].values() for row in column]))`;
  expect(python(script, folder)).toEqual(expected.short);
});
