import { expect, test } from "vitest";
import { recordTransfer, shouldCompress } from "../../src/http/replies/compression.ts";

const MEGABYTE = 1e6;
const from = (remoteAddress, encodings = "gzip, zstd") => ({
  req: { header: () => encodings },
  env: { incoming: { socket: { remoteAddress } } },
});
const choices = (client) =>
  ["text/csv", "application/octet-stream", "image/png"].map((type) =>
    shouldCompress(client, type, 10 * MEGABYTE, true),
  );

test("a link is compressed for by how fast it has proved to be", () => {
  expect(choices(from("unknown"))).toEqual([true, false, false]);
  recordTransfer("slow", 10 * MEGABYTE, 2000);
  expect(choices(from("slow"))).toEqual([true, true, false]);
  recordTransfer("fast", 10 * MEGABYTE, 20);
  expect(choices(from("fast"))).toEqual([false, false, false]);
});

test.each(["identity", "gzip;q=0", "br"])("a client that offers %s gets no gzip", (encodings) => {
  expect(choices(from("unknown", encodings))).toEqual([false, false, false]);
});
