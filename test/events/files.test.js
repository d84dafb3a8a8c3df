import { appendFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { describe, expect, test } from "vitest";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { serve } from "../support/server.js";
import { CLOSED, CREATED, connect, DELETED, eventually, GROWN, receiver, writerFor } from "./support.js";

const line = (name, document) => `${JSON.stringify({ name, doc: document })}\n`;

function npy(descr, shape, values) {
  const header = `{'descr': '${descr}', 'fortran_order': False, 'shape': (${shape},), }`.padEnd(117);
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}\n`, "latin1"), Buffer.from(values.buffer)]);
}

describe.each(DATABASES)("the events of files on %s", (database) => {
  const toldOf = async (write, hook) =>
    (await write.history(hook)).map(({ payload }) => `${payload.type} ${payload.key}`).reverse();

  test("a watched file is created, closed once when it is quiet, updated and deleted", async () => {
    const [directory, own] = [temporaryFolder(), await receiver()];
    const server = await serve({ database, directory, watch: true, quietSeconds: 0.3, webhooks: "local" });
    const folder = await connect(server, "?all_changes=true");
    await writerFor(server).hook("", own);
    writeFiles(directory, { "scan.csv": "x\n1\n" });
    await eventually(own.heard).toEqual([`${CREATED} scan`, `${CLOSED} scan`]);
    appendFileSync(join(directory, "scan.csv"), "2\n");
    // By when this one is closed, the other would have been again.
    await eventually(() => own.posts.length).toBe(3);
    writeFiles(directory, { "later.csv": "x\n1\n" });
    await eventually(() => own.posts.length).toBe(5);
    rmSync(join(directory, "scan.csv"));
    const rest = [`${GROWN} scan`, `${CREATED} later`, `${CLOSED} later`, `${DELETED} scan`];
    await eventually(() => own.heard().slice(2)).toEqual(rest);
    await eventually(folder.told).toEqual([`${CREATED} scan`, ...rest.toSpliced(2, 1)]);
  });

  test("a document log is complete at its stop document, however long that takes", async () => {
    const directory = temporaryFolder();
    const server = await serve({ database, directory, quietSeconds: 0.001, webhooks: "local" });
    const write = writerFor(server);
    const hook = await write.hook("", await receiver(), { events: [CLOSED] });
    writeFiles(directory, { "run.jsonl": line("start", { uid: "run", time: 1 }), "plain.csv": "x\n1\n" });
    await server.rescan();
    await eventually(() => toldOf(write, hook)).toEqual([`${CLOSED} plain`]);
    appendFileSync(
      join(directory, "run.jsonl"),
      line("stop", { uid: "end", run_start: "run", time: 2, exit_status: "success" }),
    );
    await server.rescan();
    expect(await toldOf(write, hook)).toEqual([`${CLOSED} plain`, `${CLOSED} run`]);
  });

  test("a file that has changed unseen is not taken for quiet", async () => {
    const directory = temporaryFolder();
    const server = await serve({ database, directory, quietSeconds: 2, webhooks: "local" });
    const write = writerFor(server);
    const hook = await write.hook("", await receiver(), { events: [CLOSED] });
    writeFiles(directory, { "growing.csv": "x\n1\n", "still.csv": "x\n1\n" });
    await server.rescan();
    appendFileSync(join(directory, "growing.csv"), "2\n");
    await eventually(() => toldOf(write, hook)).toEqual([`${CLOSED} still`]);
    await server.rescan();
    await eventually(() => toldOf(write, hook)).toEqual([`${CLOSED} still`, `${CLOSED} growing`]);
  });

  test("what happened while the server was down fires at start-up, and nothing fires twice", async () => {
    const directory = temporaryFolder({ "same.csv": "x\n1\n", "gone.csv": "x\n1\n" });
    const options = { catalog: await newDatabase(database), directory, quietSeconds: 0.001, webhooks: "local" };
    await setTimeout(10);
    const first = await serve(options);
    const hook = await writerFor(first).hook("", await receiver());
    await first.close();
    rmSync(join(directory, "gone.csv"));
    writeFiles(directory, { "new.csv": "x\n1\n" });
    await setTimeout(10);
    // Other extensions make the last start read every file again.
    for (const extensions of [{}, {}, { ".other": "text/csv" }]) {
      const again = await serve({ ...options, extensions });
      expect(await toldOf(writerFor(again), hook)).toEqual([`${DELETED} gone`, `${CREATED} new`, `${CLOSED} new`]);
      await again.close();
    }
  });

  test("a growing file's subscribers get its data, and start again if its type changes", async () => {
    const directory = temporaryFolder({ "frames.npy": npy("|u1", 1, Uint8Array.of(1)), "scan.csv": "x,y\n1,a\n" });
    const server = await serve({ database, directory, quietSeconds: 3600 });
    const paths = ["frames", "scan", "scan?all_changes=true", "scan/x"];
    const [frames, table, page, column] = await Promise.all(paths.map((path) => connect(server, path)));
    writeFiles(directory, { "frames.npy": npy("|u1", 3, Uint8Array.of(1, 2, 3)), "scan.csv": "x,y\n1,a\n2,b\n" });
    await server.rescan();
    await eventually(table.updates).toMatchObject([
      { type: "table-data", append: false, payload: { x: [1, 2], y: ["a", "b"] } },
    ]);
    await eventually(page.told).toEqual(["data-updated"]);
    for (const [stream, values] of [
      [frames, [1, 2, 3]],
      [column, [1, 2]],
    ]) {
      await eventually(stream.updates).toMatchObject([{ type: "array-ref", sequence: 1, shape: [values.length] }]);
      expect(await server.json(`${stream.updates()[0].uri}&format=json`)).toEqual(values);
    }
    writeFiles(directory, { "frames.npy": npy("<f8", 1, Float64Array.of(0.5)) });
    await server.rescan();
    expect([await frames.closed, frames.updates().length]).toEqual([1012, 1]);
  });
});
