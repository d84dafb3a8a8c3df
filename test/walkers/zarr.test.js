import { readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { zarrWalker } from "../../walkers/zarr.ts";
import { temporaryFolder } from "../support/folders.js";

test("claims folders that are named like a store or hold a store's metadata", () => {
  const files = ["a.ome.zarr/c", "b/.zgroup", "c/.zarray", "d/zarr.json", "plain/inner/.zarray", "file.zarr"];
  const path = temporaryFolder(Object.fromEntries(files.map((name) => [name, ""])));
  const entries = readdirSync(path, { withFileTypes: true }).map((entry) => {
    return { name: entry.name, stem: entry.name, path: join(path, entry.name), isFolder: entry.isDirectory() };
  });
  const claims = zarrWalker({ path, entries });
  expect(claims.map((claim) => claim.key)).toEqual(["a.ome", "b", "c", "d"]);
  expect(claims[0]).toMatchObject({ longKey: "a.ome.zarr", mediaType: "application/x-zarr" });
});
