import { once } from "node:events";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { describe, expect, test, vi } from "vitest";
import { Catalog } from "../../dist/src/catalog/catalog.js";
import { nodeAt } from "../../dist/src/catalog/nodes.js";
import { addDiscards, uploadOf } from "../../dist/src/catalog/uploads.js";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { API_KEY, serve, serveByCommand } from "../support/server.js";
import { append, arrayNode, counting, create, filled, overwrite, patch, RAW, tableNode, valuesOf } from "./support.js";

const PATIENCE = { timeout: 60_000, interval: 5 };

describe.each(DATABASES)("with a catalog in %s", (database) => {
  test("every acknowledged write is there after SIGKILL, and none is there by half", async () => {
    const command = ["catalog", await newDatabase(database), "--init", "--write", temporaryFolder()];
    let server = await serveByCommand(command);
    for (const node of [tableNode("rows"), arrayNode("frame", [Array(8).fill(500)]), arrayNode("trace", [[0]])])
      await create(server, node);
    await overwrite(server, "frame", filled(4000, 0));
    const writes = {
      rows: (n) => append(server, "rows", 0, n),
      frame: (n) => overwrite(server, "frame", filled(4000, n + 1)),
      trace: (n) => patch(server, "trace", 3 * n, filled(3, n)),
    };
    const done = { rows: 0, frame: 0, trace: 0 };
    for (const rows of [20, 63]) {
      const writers = Object.entries(writes).map(async ([key, write]) => {
        for (;;) await write(done[key]).then(() => done[key]++);
      });
      const ended = Promise.allSettled(writers);
      await vi.waitUntil(() => done.rows >= rows, PATIENCE);
      await server.close("SIGKILL");
      for (const { reason } of await ended) expect(reason.name).toBe("TypeError");

      server = await serveByCommand(command);
      const { n } = await server.json("table/full/rows?format=json");
      const [frame, trace] = [await valuesOf(server, "frame"), await valuesOf(server, "trace")];
      const found = { rows: n.length, frame: frame[0], trace: trace.length / 3 };
      expect(n).toEqual(counting(found.rows));
      expect(frame).toEqual(filled(4000, found.frame));
      expect([...trace]).toEqual(counting(found.trace).flatMap((each) => [each, each, each]));
      // The write that was under way may have been committed.
      for (const key of Object.keys(done)) expect([0, 1], key).toContain(found[key] - done[key]);
      Object.assign(done, found);
    }
    expect(Math.min(done.frame, done.trace)).toBeGreaterThan(2);
  });

  test("appends and patches from two servers at once all land, and no reader sees half of a write", async () => {
    const shared = { catalog: await newDatabase(database), writable: temporaryFolder() };
    const servers = [await serve(shared), await serve(shared)];
    const [first, second] = servers;
    // The array is read in several pieces, between which writes can come.
    const length = 600_000;
    for (const node of [tableNode("rows"), arrayNode("cells", [[0]]), arrayNode("frame", [Array(4).fill(length / 4)])])
      await create(first, node);

    const writers = counting(4).map(async (writer) => {
      const server = servers[writer % 2];
      for (let n = 0; n < 10; n++) {
        await Promise.all([
          append(server, "rows", writer, n),
          patch(server, "cells", 4 * n + writer, filled(1, 4 * n + writer)),
        ]);
        if (n % 7 === 0) await overwrite(server, "frame", filled(length, 100 * writer + n));
      }
    });
    let isWriting = true;
    const reading = (async () => {
      while (isWriting) {
        const frame = await valuesOf(second, "frame");
        expect(counting(4).map((block) => frame[(block * length) / 4])).toEqual(Array(4).fill(frame.at(-1)));
        const { writer, n } = await first.json("table/full/rows?format=json");
        const own = n.filter((_, row) => writer[row] === 1);
        expect(own).toEqual(counting(own.length));
        await setTimeout(10);
      }
    })();
    await Promise.all([reading, Promise.all(writers).finally(() => (isWriting = false))]);

    const { writer, n } = await second.json("table/full/rows?format=json");
    for (const each of counting(4)) expect(n.filter((_, row) => writer[row] === each)).toEqual(counting(10));
    expect([...(await valuesOf(first, "cells"))]).toEqual(counting(40));
    expect(readdirSync(join(shared.writable, "uploads/staged"))).toEqual([]);
  });
});

test("a write or a deletion that was committed but not carried out is finished at start-up", async () => {
  const options = { catalog: await newDatabase(), writable: temporaryFolder() };
  const before = await serve(options);
  await create(before, arrayNode("a", [[2, 2]]));
  await overwrite(before, "a", filled(4, 7));
  const catalog = await Catalog.open(options.catalog);
  const { uri, state } = await uploadOf(catalog.reader, (await nodeAt(catalog.reader, ["a"])).id);
  const [data, stage] = [fileURLToPath(uri), join(options.writable, "uploads/staged", JSON.parse(state).stage)];
  mkdirSync(stage);
  renameSync(join(data, "1"), join(stage, "1"));
  expect(await valuesOf(before, "a")).toEqual(filled(4, 7));
  await before.close();
  const deleted = join(options.writable, "uploads/ab/abcd");
  writeFiles(deleted, { "data/0": "left over" });
  await catalog.transaction((transaction) => addDiscards(transaction, [`file://localhost${deleted}/data`]));
  await catalog.close();

  await serve(options);
  await vi.waitUntil(() => !existsSync(stage) && !existsSync(deleted), PATIENCE);
  expect(readFileSync(join(data, "1"))).toEqual(Buffer.from(filled(2, 7).buffer));
});

test("an upload that is cut off changes nothing", async () => {
  const server = await serve({ writable: temporaryFolder() });
  await create(server, arrayNode("a", [[2, 2]]));
  await overwrite(server, "a", filled(4, 1));
  const head = `PUT /api/v1/array/full/a HTTP/1.1\r\nHost: x\r\nAuthorization: Apikey ${API_KEY}\r\nContent-Type: ${RAW}\r\n`;
  // All of the array arrives in the second, but not the end of the body.
  for (const rest of [
    `Content-Length: 32\r\n\r\n${"x".repeat(16)}`,
    `Transfer-Encoding: chunked\r\n\r\n20\r\n${"x".repeat(32)}\r\n`,
  ]) {
    const socket = connect(new URL(server.url).port, "127.0.0.1").resume();
    await once(socket.end(head + rest), "close");
  }
  await patch(server, "a", 4, filled(1, 2));
  expect([...(await valuesOf(server, "a"))]).toEqual([1, 1, 1, 1, 2]);
});
