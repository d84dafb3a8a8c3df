import { expect, test } from "vitest";
import { temporaryFolder } from "../support/folders.js";
import { pytest, serveByCommand } from "../support/server.js";

test("what Tiled's client, zarr-python and pyarrow rely on", async () => {
  const folder = temporaryFolder();
  const flags = ["--cache", "memory", "--cache-data-ttl", "60", "--cache-seq-ttl", "60", "--no-log-timestamps"];
  const server = await serveByCommand(["catalog", "--temp", "--read", folder, ...flags]);
  await pytest("test_parity.py", server, { READABLE: folder });
  expect(server.output()).not.toContain("error");
}, 300_000);
