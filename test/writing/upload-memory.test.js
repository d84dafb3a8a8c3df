import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { BodyBudget } from "../../src/http/requests/body-budget.ts";
import { temporaryFolder } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { arrayNode, create, filled, overwrite, RAW, sending, valuesOf } from "./support.js";

/** Resolves when the server has the request's head. The body never comes. */
async function stalledUpload(server, key, length) {
  const headers = {
    authorization: `Apikey ${API_KEY}`,
    "content-type": RAW,
    "content-length": length,
    expect: "100-continue",
  };
  const upload = request(`${server.url}/api/v1/array/full/${key}`, { method: "PUT", headers }).on("error", () => {});
  await once(upload, "continue");
  await valuesOf(server, key);
  return upload;
}

test("an upload that finds no room among the others gets 429, and there is room again when one is cut off", async () => {
  const server = await serve({ writable: temporaryFolder(), maxUploadMemoryBytes: 1000 });
  for (const node of [arrayNode("large", [[100]]), arrayNode("small", [[10]])]) await create(server, node);
  const stalled = await stalledUpload(server, "large", 800);
  await overwrite(server, "small", filled(10, 1));

  const whole = sending("PUT", filled(100, 2), RAW);
  const chunked = { ...whole, body: new Blob([whole.body]).stream(), duplex: "half" };
  for (const reply of await Promise.all([whole, chunked].map((each) => server.request("array/full/large", each)))) {
    expect([reply.status, reply.headers.get("retry-after")]).toEqual([429, "1"]);
  }
  expect(await valuesOf(server, "large")).toEqual(filled(100, 0));
  const waiting = overwrite(server, "large", filled(100, 3));
  stalled.destroy();
  await waiting;
  expect(await valuesOf(server, "large")).toEqual(filled(100, 3));
});

test.each([100, 2_500_000])("a client that leaves while its %i items wait for room keeps none", async (length) => {
  const server = await serve({ writable: temporaryFolder(), maxUploadMemoryBytes: 1000 });
  await create(server, arrayNode("a", [[length]]));
  const [holding, waiting] = [
    await stalledUpload(server, "a", 8 * length),
    await stalledUpload(server, "a", 8 * length),
  ];
  waiting.destroy();
  expect((await valuesOf(server, "a")).every((value) => value === 0)).toBe(true);
  holding.destroy();
  await overwrite(
    server,
    "a",
    Float64Array.from({ length }, (_, at) => at),
  );
  expect((await valuesOf(server, "a")).findIndex((value, at) => value !== at)).toBe(-1);
});

test("bodies take turns within the budget, and one that is larger goes alone", async () => {
  const budget = new BodyBudget(10);
  const [totals, held] = [[], new Map()];
  const upload = (bytes, at) =>
    budget.during(async (reserve) => {
      await reserve(bytes);
      totals.push([...held.set(at, bytes).values()].reduce((sum, each) => sum + each));
      await new Promise(setImmediate);
      held.delete(at);
    });
  await Promise.all([6, 6, 25, 4].map(upload));
  expect(totals).toEqual([6, 10, 10, 25]);
});
