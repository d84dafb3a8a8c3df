// Times the web UI in Chromium, and prints a JSON list of [work, value, unit]: node bench/ui.js
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { prepareExample } from "../dist/src/demo/example.js";
import { startServer } from "../dist/src/index.js";
import { ensureChromium, launchChromium } from "../scripts/lib/chromium.js";
import { PYTHON } from "../scripts/lib/python.js";

const REPEATS = 7;

// 4,200 frames of 2048 × 2048 uint32 are 70.5 GB. Only the first, which the preview shows, is written.
const WRITE_DETECTOR = `
import h5py, numpy as np
with h5py.File("detector.h5", "w") as f:
    frames = f.create_dataset("frames", (4200, 2048, 2048), "u4", chunks=(1, 2048, 2048))
    y, x = np.ogrid[-1024:1024, -1024:1024]
    frames[0] = np.random.default_rng(0).poisson(1 + 1e5 / (100 + x * x + y * y))
`;

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** From a click in a list to the frame after the plot is drawn. Each visitor is new, so the plots' code is fetched too. */
async function clickToPlot(browser, server, list, name) {
  const context = await browser.newContext({ viewport: { width: 1440, height: 900 } });
  const page = await context.newPage();
  await page.goto(`${server.url}/ui/browse/${list}?api_key=${server.apiKey}`);
  const link = page.getByRole("link", { name, exact: true });
  await link.waitFor();
  const result = await link.evaluate(async (element) => {
    const sent = (entries) => entries.reduce((bytes, entry) => bytes + entry.encodedBodySize, 0);
    const fetched = () => performance.getEntriesByType("resource");
    const script = sent(fetched().filter((entry) => entry.name.endsWith(".js")));
    const start = performance.now();
    element.click();
    while (!document.querySelector(".chart[data-drawn]")) {
      const problem = document.querySelector(".problem");
      if (problem) throw new Error(problem.textContent);
      await new Promise(requestAnimationFrame);
    }
    await new Promise(requestAnimationFrame);
    const seconds = (performance.now() - start) / 1000;
    return {
      seconds,
      script,
      data: sent(fetched().filter((entry) => entry.startTime >= start && entry.name.includes("/api/"))),
    };
  });
  await context.close();
  return result;
}

ensureChromium();
const folder = mkdtempSync(join(tmpdir(), "beamtile-bench-"));
let server;
let browser;
try {
  const options = await prepareExample(join(folder, "data"));
  execFileSync(PYTHON, ["-c", WRITE_DETECTOR], { cwd: options.directory });
  server = await startServer({ ...options, catalog: join(folder, "catalog.db") });
  await server.indexed;
  browser = await launchChromium();
  const measure = async (list, name) => {
    const results = [];
    for (let repeat = 0; repeat < REPEATS; repeat++) results.push(await clickToPlot(browser, server, list, name));
    return (figure) => median(results.map((result) => result[figure]));
  };
  const run = await measure("runs", "DEMO00000101");
  const detector = await measure("detector", "frames");
  console.log(
    JSON.stringify([
      ["UI: script for the first list", run("script") / 1e3, "kB"],
      ["UI: from a click on a run to its plot", run("seconds"), "s"],
      ["UI: from a click on a 70 GB dataset to its preview", detector("seconds"), "s"],
      ["UI: fetched for that preview", detector("data") / 1e6, "MB"],
    ]),
  );
} finally {
  await browser?.close();
  await server?.close();
  rmSync(folder, { recursive: true, force: true });
}
