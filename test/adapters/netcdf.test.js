import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { netcdf } from "../../adapters/netcdf/index.ts";
import { readArray, sizeOf, stringifyJson } from "../../src/plugin/index.ts";
import { fixtures } from "./hdf5/h5py.js";

const FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4_CLASSIC", "NETCDF4"];

const { folder, names, open, check } = fixtures(
  `
    import netCDF4
    for form in ${JSON.stringify(FORMATS)}:
        with netCDF4.Dataset(form, "w", format=form) as file:
            file.set_auto_maskandscale(False)
            file.setncatts(dict(title="Å scan", version=2.0, range=np.array([1, 5], "i2")))
            lengths = dict(time=4, x=3, y=5)
            for name, length in lengths.items():
                file.createDimension(name, None if name == "time" else length)
            variables = dict(x=("f8", "x"), time=("i4", "time"), counts=("i2", "time x y"), flag=("i1", "time x"),
                             height=("f4", "y x"), code=("S1", "x y"), gain=("f8", ""), y=("i4", "x y"))
            if form in ("NETCDF3_64BIT_DATA", "NETCDF4"):
                variables.update(wide=("u8", "time"), small=("u2", "y"))
            for name, (dtype, dims) in variables.items():
                values = random.integers(0, 100, [lengths[dim] for dim in dims.split()]).astype(dtype)
                file.createVariable(name, dtype, dims.split())[...] = values
                keep(f"{form}/{name}", values)
            file["counts"].setncatts(dict(units="n", coordinates="height"))
            file.createVariable("behind", "i4", ["time"], fill_value=-5)[:2] = [1, 2]
            keep(f"{form}/behind", np.array([1, 2, -5, -5], "i4"))
            packed = file.createVariable("packed", "i2", ["x"], fill_value=-1)
            packed[:] = [4, -1, 6]
            packed.setncatts(dict(scale_factor=0.5, add_offset=10.25, units="K"))
            keep(f"{form}/packed", [12.25, np.nan, 13.25])

    with netCDF4.Dataset("one", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("time", None)
        file.createVariable("v", "i2", ["time"])[:] = [1, 2, 3]
    with open("one", "rb") as source, open("streamed", "wb") as streamed:
        streamed.write(source.read(4) + b"\\xff" * 4 + source.read()[4:])
    for name in ("one", "streamed"):
        keep(f"{name}/v", np.array([1, 2, 3], "i2"))

    with netCDF4.Dataset("groups", "w") as file:
        file.createDimension("x", 2)
        file.createGroup("inner").createVariable("names", str, ["x"])[:] = np.array(["Å", "b"], object)
    keep("groups/inner/names", np.array(["Å", "b"], "U2"))
`,
  netcdf,
);

test.each(names)("%s holds what netCDF4 wrote", check);

describe.each(FORMATS)("%s", (form) => {
  test("is an xarray dataset, with only the user's attributes", async () => {
    const root = await open(form);
    expect(root.specs).toEqual([{ name: "xarray_dataset" }]);
    expect(stringifyJson(root.metadata)).toBe('{"attrs":{"title":"Å scan","version":2.0,"range":[1,5]}}');
    const written = names.filter((name) => name.startsWith(`${form}/`)).map((name) => name.split("/")[1]);
    expect(root.keys().toSorted()).toEqual(written.sort());
  });

  test.each([
    ["x", ["x"], "xarray_coord", {}],
    ["y", ["x", "y"], "xarray_coord", {}],
    ["height", ["y", "x"], "xarray_coord", {}],
    ["gain", [], "xarray_data_var", {}],
    ["counts", ["time", "x", "y"], "xarray_data_var", { units: "n", coordinates: "height" }],
    ["packed", ["x"], "xarray_data_var", { units: "K" }],
  ])("%s has its dimensions, role and attributes", async (key, dims, name, attrs) => {
    const node = await open(`${form}/${key}`);
    expect([node.dims, node.specs, node.metadata.attrs]).toEqual([dims, [{ name }], attrs]);
  });
});

test("a group of groups is a plain container, and an inner one uses the dimensions of the outer", async () => {
  const root = await open("groups");
  expect([root.keys(), root.specs]).toEqual([["inner"], []]);
  expect((await open("groups/inner/names")).dims).toEqual(["x"]);
});

test("a cut file is refused", async () => {
  writeFileSync(join(folder, "cut"), readFileSync(join(folder, "one")).subarray(0, -3));
  await expect(open("cut")).rejects.toThrow(/truncated/);
});

test("damage to a header never gives an unexplained error", async () => {
  const original = readFileSync(join(folder, "NETCDF3_64BIT_DATA"));
  async function readAll(root) {
    for (const key of root.keys()) {
      const node = await root.get(key);
      if (sizeOf(node.shape) < 1e6) await readArray(node);
    }
  }
  const survives = async (at, byte) => {
    writeFileSync(join(folder, "damaged"), original.with(at, byte));
    await open("damaged")
      .then(readAll)
      .catch((error) => expect(error, error.stack).toMatchObject({ code: "unreadable" }));
  };
  await fc.assert(fc.asyncProperty(fc.noBias(fc.nat(1200)), fc.nat(255), survives), { numRuns: 400 });
});
