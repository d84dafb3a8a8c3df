import { existsSync, readFileSync } from "node:fs";
import { BeamtileError, messageOf } from "beamtile/plugin";
import type { Module } from "h5wasm";
import type { Filter } from "./format/dataset.ts";
import { CHUNK_DATASET, oneChunkFile } from "./format/one-chunk-file.ts";

type Library = NonNullable<typeof Module>;

const PLUGIN_FOLDER = "/plugins";
const CHUNK_FILE = "/chunk.h5";
/** WebAssembly memory never shrinks, so an instance that has grown past this is let go. */
const MAX_IDLE_HEAP_BYTES = 128 * 1024 * 1024;

let instance: Promise<Library> | undefined;

/**
 * Has the HDF5 library undo a chunk's filters. It is h5wasm's build for browsers, whose only file system is in
 * memory: it sees one chunk at a time, and can neither lock a real file, keep stale data of one, nor follow a link.
 */
export async function decodeInLibrary(
  stored: Uint8Array,
  filters: Filter[],
  plugins: string[],
  out: Uint8Array,
): Promise<Uint8Array> {
  instance ??= startLibrary();
  const current = instance;
  try {
    const library = await current;
    // Another read may have spoilt this instance while we waited.
    if (instance !== current) return await decodeInLibrary(stored, filters, plugins, out);
    for (const plugin of plugins) install(library, `libH5Z${plugin}.so`);
    readOnlyDataset(library, oneChunkFile(stored, filters, out.length), out);
    if (library.HEAPU8.length > MAX_IDLE_HEAP_BYTES) instance = undefined;
    return out;
  } catch (error) {
    // An error unwinds through C without its clean-up, and an abort is final.
    instance = undefined;
    if (error instanceof BeamtileError) throw error;
    throw new Error(`filter ${filters.map(({ id, name }) => name.split(/[;:]/)[0] || id).join(", ")} failed`, {
      cause: error,
    });
  }
}

async function startLibrary(): Promise<Library> {
  try {
    // The package's entry point makes one instance for ever. Its factory, beside it, makes as many as we need.
    const { default: create } = await import(new URL("hdf5_util.js", import.meta.resolve("h5wasm")).href);
    const library: Library = await create({ print() {}, printErr() {} });
    library.activate_throwing_error_handler();
    library.FS.mkdir(PLUGIN_FOLDER);
    library.insert_plugin_search_path(PLUGIN_FOLDER, 0);
    return library;
  } catch (error) {
    throw new BeamtileError("internal", `The HDF5 library did not start: ${messageOf(error)}`, { cause: error });
  }
}

function install(library: Library, name: string): void {
  if (library.FS.readdir(PLUGIN_FOLDER).includes(name)) return;
  // The build copies the plugins beside this file. Run from source, they are still in their package.
  const built = new URL(`filters/${name}`, import.meta.url);
  const source = existsSync(built)
    ? built
    : new URL(`../../node_modules/h5wasm-plugins/plugins/${name}`, import.meta.url);
  library.FS.writeFile(`${PLUGIN_FOLDER}/${name}`, readFileSync(source));
}

function readOnlyDataset(library: Library, image: Uint8Array, out: Uint8Array): void {
  library.FS.writeFile(CHUNK_FILE, image);
  const file = library.open(CHUNK_FILE, library.H5F_ACC_RDONLY, false, -1, -1);
  const pointer = library._malloc(out.length) >>> 0;
  if (pointer === 0) throw new Error("out of memory");
  library.get_dataset_data(file, CHUNK_DATASET, null, null, null, BigInt(pointer));
  out.set(library.HEAPU8.subarray(pointer, pointer + out.length));
  library._free(pointer);
  library.close_file(file);
  library.FS.unlink(CHUNK_FILE);
}
