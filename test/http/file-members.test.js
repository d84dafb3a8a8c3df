import { beforeAll, expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { API_KEY, serveByCommand } from "../support/server.js";

const directory = temporaryFolder();
let server;
beforeAll(async () => {
  python(
    `
    import h5py, numpy as np, xarray, zarr
    with h5py.File("scan.h5", "w", track_order=True) as file:
        file["z/inner/deep"] = [1, 2]
        file["7"] = [3]
        file["broken/dead"] = h5py.SoftLink("/nowhere")
        for at in range(501): file[f"wide/{at}"] = [at]
    with h5py.File("chunked.h5", "w") as file:
        file.create_dataset("few", data=np.zeros((4, 5)), chunks=(3, 2))
        file.create_dataset("many", data=np.zeros((40, 5)), chunks=(1, 5))
    zarr.create_array("store.zarr", data=np.arange(5), chunks=(2,))
    xarray.Dataset({"t": ("time", [9, 8])}, coords={"time": [1, 2]}).to_netcdf("weather.nc")
  `,
    directory,
  );
  server = await serveByCommand(["directory", directory], { ready: /Indexing complete/ });
});

const structureOf = async (path) => (await server.json(path)).data.attributes.structure;
const outline = ({ contents }) =>
  contents &&
  Object.fromEntries(Object.entries(contents).map(([key, node]) => [key, outline(node.attributes.structure)]));

test("max_depth inlines the members of groups that are small and readable", async () => {
  expect(outline(await structureOf("metadata/scan"))).toBeNull();
  expect(outline(await structureOf("metadata/scan?max_depth=2"))).toEqual({
    z: { inner: null },
    7: undefined,
    broken: null,
    wide: null,
  });
  const { contents } = await structureOf("metadata/scan/z?max_depth=5");
  expect(contents.inner.attributes.structure.contents.deep).toEqual(
    (await server.json("metadata/scan/z/inner/deep")).data,
  );
  const [first] = (await server.json("search/scan?max_depth=1")).data;
  expect(outline(first.attributes.structure)).toEqual({ inner: null });
  expect(outline(await structureOf("metadata/?max_depth=2"))).toBeNull();
  expect((await server.request("metadata/scan?max_depth=6")).status).toBe(422);
});

test("Tiled's client lists an xarray dataset without a request, and can still search it", () => {
  const found = python(`
    import json
    from tiled.client import from_uri, record_history
    from tiled.queries import KeysFilter
    dataset = from_uri("${server.url}", api_key="${API_KEY}")["weather"]
    with record_history() as history:
        keys = sorted(key for key, _ in dataset.items())
    both = dataset.search(KeysFilter(keys)).keys()
    print(json.dumps([keys, len(history.requests), dataset.read()["t"].values.tolist(), both.last() == list(dataset)[-1]]))
  `);
  expect(found).toEqual([["t", "time"], 0, [9, 8], true]);
});

test.each([
  [
    "chunked/few",
    [
      [3, 1],
      [2, 2, 1],
    ],
  ],
  ["chunked/many", [[40], [5]]],
  ["store", [[2, 2, 1]]],
])("%s is offered in its own chunks only if they are few", async (path, chunks) => {
  expect((await structureOf(`metadata/${path}`)).chunks).toEqual(chunks);
});
