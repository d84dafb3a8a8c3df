import { afterAll, onTestFinished } from "vitest";
import { Catalog } from "../../src/catalog/catalog.ts";
import { createNodes } from "../../src/catalog/mutations.ts";
import { nodeAt } from "../../src/catalog/nodes.ts";
import { newDatabase } from "./databases.js";

const opened = [];
afterAll(() => Promise.all(opened.map((catalog) => catalog.close())));

export async function newCatalog(database) {
  const catalog = await Catalog.open(await newDatabase(database));
  opened.push(catalog);
  return catalog;
}

/** It is closed when the current test ends. */
export async function openCatalog(uri) {
  const catalog = await Catalog.open(uri);
  onTestFinished(() => catalog.close());
  return catalog;
}

/** Adds containers below the node at `keys`. Each child has a key, and perhaps metadata and specs. */
export function addChildren(catalog, keys, children) {
  const whole = children.map((child) => ({ metadata: {}, specs: [], accessTags: [], ...child }));
  return catalog.transaction(async (transaction) => createNodes(transaction, await nodeAt(transaction, keys), whole));
}
