import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { BodyBudget } from "../../src/http/requests/body-budget.ts";
import { temporaryFolder } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { arrayNode, create, filled, overwrite, RAW, sending, valuesOf } from "./support.js";

test("an upload that finds no room among the others gets 429, and there is room again when one is cut off", async () => {
  const server = await serve({ writable: temporaryFolder(), maxUploadMemoryBytes: 1000 });
  for (const node of [arrayNode("large", [[100]]), arrayNode("small", [[10]])]) await create(server, node);
  const headers = {
    authorization: `Apikey ${API_KEY}`,
    "content-type": RAW,
    "content-length": 800,
    expect: "100-continue",
  };
  const stalled = request(`${server.url}/api/v1/array/full/large`, { method: "PUT", headers }).on("error", () => {});
  await once(stalled, "continue");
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
