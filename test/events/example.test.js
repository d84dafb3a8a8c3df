import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../../scripts/lib/run.js";
import { REFLECTOMETER, writeReflectometryRun } from "../../src/demo/reflectometer.ts";
import { filmReflectivity, Noise } from "../../src/demo/simulation.ts";
import { temporaryFolder, writeFiles } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { CLOSED, eventually, post, writerFor } from "./support.js";

test("the example receiver saves an ORSO file once when a run lands, and only for signed events", async () => {
  const [directory, output, scratch] = [temporaryFolder(), temporaryFolder(), temporaryFolder()];
  const analysis = { defaults: { DEMO: { reflectivity: REFLECTOMETER } } };
  const server = await serve({ directory, watch: true, quietSeconds: 0.1, webhooks: "local", analysis });
  const child = spawn(process.execPath, [join(ROOT, "examples/orso-receiver.js"), server.url, output, "0"], {
    env: { ...process.env, TILED_API_KEY: API_KEY, WEBHOOK_SECRET: "hush" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => child.kill());
  const [url] = /http\S+/.exec(await once(child.stdout, "data"));
  const write = writerFor(server);
  const hook = await write.hook("", { url }, { secret: "hush", events: [CLOSED] });
  const outcomes = async () => (await write.history(hook)).map(({ outcome }) => outcome);

  const measurement = { number: 7, start: "2024-06-10T10:00:00", theta: 0.7, thickness: 500, temperature: 295 };
  await writeReflectometryRun(join(scratch, "run.nxs"), measurement, new Noise());
  mkdirSync(join(directory, "cycle"));
  renameSync(join(scratch, "run.nxs"), join(directory, "cycle/DEMO00000007.nxs"));
  writeFiles(directory, { "notes.csv": "x\n1\n" });
  await eventually(outcomes).toEqual(["success", "success"]);

  expect(readdirSync(output).sort()).toEqual([".events", "cycle"]);
  const saved = join(output, "cycle/DEMO00000007.ort");
  const text = readFileSync(saved, "utf8");
  expect(text).toMatch(/^# # ORSO reflectivity data file/);
  const rows = text
    .split("\n")
    .filter((row) => /^\s*\d/.test(row))
    .map((row) => row.trim().split(/\s+/).map(Number));
  const fall = (reflectivityOf) => Math.log10(reflectivityOf(rows[2]) / reflectivityOf(rows.at(-3)));
  expect(Math.abs(fall(([, r]) => r) - fall(([q]) => filmReflectivity(q, 500)))).toBeLessThan(1);

  rmSync(saved);
  const delivery = (await write.history(hook)).find(({ payload }) => payload.key === "DEMO00000007");
  await server.json(`webhooks/redeliver/${delivery.id}`, post({}));
  await eventually(outcomes).toEqual(["success", "success", "success"]);
  const unsigned = await fetch(url, { ...post(delivery.payload), headers: { "x-tiled-event-id": "0".repeat(32) } });
  expect([unsigned.status, readdirSync(join(output, "cycle"))]).toEqual([401, []]);
});
