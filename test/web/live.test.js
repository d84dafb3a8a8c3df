import { once } from "node:events";
import { appendFileSync, rmSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { python } from "../support/python.js";
import { serve } from "../support/server.js";
import { eventually } from "../support/waiting.js";
import { button, demo, drawn, expectAccessible, link, namesIn, readoutAt, visit } from "./support.js";

let server;
let directory;
beforeAll(async () => {
  const options = await demo();
  directory = options.directory;
  writeFiles(directory, { "incoming/a.csv": "x,y\n1,10\n2,20\n" });
  const broken = temporaryFolder({
    "plugin.mjs": 'export default { name: "broken", web: new URL("./page.js", import.meta.url) };',
    "page.js": 'throw new Error("Out of order");',
  });
  server = await serve({
    ...options,
    webhooks: "local",
    plugins: [join(ROOT, "examples/plugins/logbook.js"), join(broken, "plugin.mjs")],
  });
});

test("files come and go in a list, and a growing scan redraws", async () => {
  const page = await visit(server, "browse/incoming");
  await eventually(() => namesIn(page)).toEqual(["a"]);
  writeFiles(directory, { "incoming/b.csv": "x\n1\n" });
  await eventually(() => namesIn(page)).toEqual(["a", "b"]);
  rmSync(join(directory, "incoming/b.csv"));
  await eventually(() => namesIn(page)).toEqual(["a"]);

  const frames = [];
  page.on(
    "websocket",
    (socket) => socket.url().includes("incoming/a?") && socket.on("framereceived", (frame) => frames.push(frame)),
  );
  await link(page, "a").click();
  expect(await readoutAt(page, 0.98, 0.05)).toBe("x: 2 · y: 20");
  await eventually(() => frames.length).toBeGreaterThan(0);
  appendFileSync(join(directory, "incoming/a.csv"), "3,35\n");
  await page.getByText("3 rows").waitFor();
  await eventually(() => readoutAt(page, 0.98, 0.05)).toBe("x: 3 · y: 35");
});

test("a lost connection is told, and the page recovers by itself", async () => {
  const options = { directory: temporaryFolder({ "a.csv": "x,y\n1,2\n2,3\n" }), catalog: ":memory:", threads: 1 };
  const first = await serve(options);
  const page = await visit(first, "browse/a");
  await drawn(page);
  await first.close();
  await page.getByText("The connection to the server is lost.").waitFor();
  await drawn(page);
  writeFiles(options.directory, { "b.csv": "x\n1\n" });
  await link(page, "Home").click();
  expect(await page.getByRole("alert").textContent()).toContain("The server cannot be reached.");

  await serve({ ...options, port: Number(new URL(first.url).port) });
  await eventually(() => namesIn(page)).toEqual(["a", "b"]);
  await page.getByText("The connection to the server is lost.").waitFor({ state: "detached" });
});

test("a plugin adds a view, an action and a cell, and a broken one is named", async () => {
  const total = python(
    'import h5py; print(h5py.File("runs/DEMO00000101.nxs")["raw_data_1/detector_1/counts"][:].sum())',
    directory,
  );
  const page = await visit(server, "browse/runs");
  await page.getByRole("row", { name: "DEMO00000101" }).getByText("RB2410001").click();
  await page.getByText(`${total} counts in all. Not checked yet.`).waitFor();
  await button(page, "Mark as checked").click();
  await page.getByText(`${total} counts in all. Checked.`).waitFor();
  expect(await page.getByRole("alert").textContent()).toBe("The plugin broken could not be loaded: Out of order");
  await link(page, "Plot").click();
  await drawn(page);
});

test("a webhook is added, shows its deliveries, sends one again and is removed", async () => {
  const ids = [];
  const receiver = createServer((request, response) => {
    ids.push(request.headers["x-tiled-event-id"]);
    response.end();
  }).listen(0, "127.0.0.1");
  await once(receiver, "listening");
  onTestFinished(() => receiver.close().closeAllConnections());

  const page = await visit(server, "browse/scans");
  await button(page, "Manage").click();
  await link(page, "Webhooks").click();
  await page.getByLabel("URL").fill(`http://127.0.0.1:${receiver.address().port}/hook`);
  for (const name of ["Complete", "Data changed"]) await page.getByRole("checkbox", { name, exact: true }).uncheck();
  await button(page, "Add the webhook").click();
  await page.getByText("Nothing has been sent yet.").waitFor();

  writeFiles(directory, { "scans/new.csv": "x\n1\n" });
  await page.getByRole("row", { name: /Created scans\/new success/ }).waitFor();
  await expectAccessible(page);
  await button(page, "Redeliver").click();
  await eventually(() => ids).toEqual([ids[0], ids[0]]);
  await button(page, "Remove").click();
  await button(page, "Remove for good?").click();
  await page.getByText("There are no webhooks here.").waitFor();
});
