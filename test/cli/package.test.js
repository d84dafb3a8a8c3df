import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { serveByCommand } from "../support/server.js";

const project = temporaryFolder();
const installed = join(project, "node_modules/beamtile");
const manifest = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

// As `npm install` leaves it, but with links in place of downloads: only the packed files and the stated dependencies.
// npm 10's `pack` would rebuild dist under the other tests, even with --ignore-scripts.
beforeAll(() => {
  for (const name of ["package.json", ...manifest.files])
    cpSync(join(ROOT, name), join(installed, name), { recursive: true });
  for (const name of Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })) {
    const link = join(project, "node_modules", name);
    mkdirSync(dirname(link), { recursive: true });
    symlinkSync(join(ROOT, "node_modules", name), link);
  }
});

test("the packed command indexes a folder, and reads through HDF5's filters", async () => {
  const directory = temporaryFolder();
  const expected = python(
    `
    import h5py, hdf5plugin, numpy
    values = numpy.arange(2000) // 7
    with h5py.File("filters.h5", "w") as file:
        file.create_dataset("lzf", data=values, compression="lzf")
        file.create_dataset("szip", data=values, compression="szip")
        for name in "Blosc", "Bitshuffle", "LZ4", "Zstd":
            file.create_dataset(name, data=values, **getattr(hdf5plugin, name)())
    print(values.tolist())`,
    directory,
  );
  const server = await serveByCommand(["directory", directory], {
    bin: join(installed, manifest.bin.beamtile),
    cwd: project,
    ready: /Indexing complete/,
  });
  for (const name of ["lzf", "szip", "Blosc", "Bitshuffle", "LZ4", "Zstd"]) {
    expect(await server.json(`array/full/filters/${name}?format=json`), name).toEqual(expected);
  }
});

test("every module of the package finds what it imports", () => {
  const script = `
    import { readdirSync, readFileSync } from "node:fs";
    const dist = "node_modules/beamtile/dist/";
    const modules = readdirSync(dist, { recursive: true }).filter((file) => file.endsWith(".js") && !/\\bweb\\b/.test(file));
    const imports = /^(?:import|export) (?:[^"\\n]* from )?"([^."][^"]*)"|\\bimport\\("([^."][^"]*)"\\)/gm;
    const names = modules.flatMap((file) => [...readFileSync(dist + file, "utf8").matchAll(imports)]);
    console.log(new Set(names.map((match) => import.meta.resolve(match[1] ?? match[2]))).size);`;
  const found = execFileSync(process.execPath, ["--input-type=module", "-e", script], {
    cwd: project,
    encoding: "utf8",
  });
  expect(Number(found)).toBeGreaterThan(Object.keys(manifest.dependencies).length);
});
