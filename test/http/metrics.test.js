import { expect, test } from "vitest";
import { serve } from "../support/server.js";

test("requests are counted by route and status, for those with the scope, and no label names a node", async () => {
  const server = await serve({ public: true });
  expect((await fetch(`${server.url}/api/v1/metrics`)).status).toBe(401);
  await server.request("metrics");
  for (const path of ["metadata/", "metadata/", "metadata/embargoed", "embargoed"]) await server.request(path);
  const text = await (await server.request("metrics")).text();
  const count = 'beamtile_request_duration_seconds_count{method="GET",route="/api/v1/metadata/*"';
  expect(text).toContain(`${count},code="200"} 2\n`);
  expect(text).toContain(`${count},code="404"} 1\n`);
  expect(text).toContain('tiled_request_duration_seconds_count{code="200",endpoint="metadata",method="GET"} 2\n');
  expect(text).toMatch(/^process_resident_memory_bytes \d+$/m);
  expect(text).not.toContain("embargoed");
});

test("they can be turned off", async () => {
  expect((await (await serve({ metrics: false })).request("metrics")).status).toBe(404);
});
