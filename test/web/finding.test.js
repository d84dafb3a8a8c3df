import { readFileSync } from "node:fs";
import { fromUri } from "beamtile/client";
import { unzipSync } from "fflate";
import { beforeAll, expect, test } from "vitest";
import { writeFiles } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { eventually } from "../support/waiting.js";
import { button, demo, drawn, expectAccessible, link, namesIn, parameter, settled, visit } from "./support.js";

const [FIRST, SECOND, THIRD] = ["DEMO00000101", "DEMO00000102", "DEMO00000103"];
const MARKUP = '<img src=x onerror="throw 1">';
const ODD_KEY = "a%2F #?&+<b>";

let server;
beforeAll(async () => {
  const options = await demo();
  writeFiles(options.directory, {
    ...Object.fromEntries(
      Array.from({ length: 120 }, (_, at) => [`many/t${String(at).padStart(3, "0")}.csv`, `x\n${at}\n`]),
    ),
    [`odd/${ODD_KEY}.csv`]: `name,x\n"${MARKUP.replaceAll('"', '""')}",1\n`,
    "odd/notes.xyz123": "\0\u0001\u0002",
  });
  // Everything here runs under a root path.
  server = await serve({ ...options, watch: false, rootPath: "/beam/line" });
  const odd = await (await fromUri(server.url, { apiKey: API_KEY })).get("odd");
  await odd.createContainer({
    key: "extremes",
    metadata: { big: 2n ** 63n + 1n, gap: Number.NaN, far: -Infinity, run: { kind: "made", title: MARKUP } },
  });
});

test("the printed address opens the UI, with the key out of sight and little script", async () => {
  const page = await visit(server, "login", { apiKey: null });
  const replies = [];
  page.on("response", (reply) => replies.push(reply));
  await page.goto(`${server.url}/?api_key=${API_KEY}`);
  await eventually(() => namesIn(page)).toEqual(["cooldown", "many", "odd", "runs", "scans"]);
  await link(page, THIRD).waitFor();
  expect(page.url()).toBe(`${server.url}/ui/`);

  const scripts = replies.filter((reply) => reply.request().resourceType() === "script");
  const sizes = await Promise.all(scripts.map(async (reply) => (await reply.request().sizes()).responseBodySize));
  expect(Math.min(...sizes)).toBeGreaterThan(0);
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(250_000);
  for (const script of scripts) expect(await script.text()).not.toContain("u-over");
  const policy = replies.find((reply) => reply.url() === page.url()).headers()["content-security-policy"];
  expect(policy).toMatch(/default-src 'none'; script-src 'self';/);
  expect(policy).not.toContain("unsafe");
  await expectAccessible(page);
});

test("only the bundle's own files are served", async () => {
  for (const path of ["assets/..%2f..%2fpackage.json", "assets/none.js", "plugins/0.js"]) {
    expect((await fetch(`${server.url}/ui/${path}`)).status).toBe(404);
  }
});

test("a run number leads to its plot, by keyboard alone", async () => {
  const page = await visit(server);
  await link(page, THIRD).waitFor();
  await page.keyboard.press("/");
  await page.keyboard.type("102");
  await page.keyboard.press("Enter");
  await drawn(page, "counts against time_of_flight (µs) and spectrum_number");
  expect(await page.locator("h1").textContent()).toBe("Simulated nickel film, 500 A on silicon, th=2.3");
  await link(page, "Next run").press("Enter");
  await page.getByRole("heading", { name: "300 A on silicon" }).waitFor();
});

test("runs are newest first, and sorting and columns survive a reload and the back button", async () => {
  const page = await visit(server, "browse/runs");
  await eventually(() => namesIn(page)).toEqual([THIRD, SECOND, FIRST]);
  const cells = () => page.locator("tbody tr").first().locator("td:not(.pick)").allTextContents();
  expect(await cells()).toEqual([
    "103",
    "Simulated nickel film, 300 A on silicon, th=0.7",
    "2024-06-10 11:20",
    "30 min 0 s",
    "2410001",
  ]);

  await button(page, "Number").click();
  await eventually(() => namesIn(page)).toEqual([FIRST, SECOND, THIRD]);
  await button(page, "Columns").click();
  await page.getByRole("checkbox", { name: "Theta" }).check();
  await expectAccessible(page);
  await page.reload();
  await eventually(cells).toEqual(["101", expect.any(String), "2024-06-10 10:00", "30 min 0 s", "2410001", "0.7"]);
  await page.goBack();
  await eventually(() => namesIn(page)).toEqual([THIRD, SECOND, FIRST]);
});

test("a long list is paged by the server", async () => {
  const page = await visit(server, "browse/many");
  const asked = page.waitForRequest(/offset%5D=100&page%5Blimit%5D=50/);
  await page.getByLabel("Page of entries").fill("3");
  await asked;
  await eventually(() => namesIn(page)).toEqual(Array.from({ length: 20 }, (_, at) => `t${100 + at}`));
  await button(page, "Previous entries").click();
  await page.getByText("51–100 of 120").waitFor();
});

test("words, facets and ranges narrow a search at any depth", async () => {
  const page = await visit(server);
  const search = page.getByRole("searchbox", { name: "Search" });
  await search.fill("SIMUL");
  await eventually(() => namesIn(page)).toEqual([
    THIRD,
    SECOND,
    FIRST,
    "NDXDEMO_HEIGHT_2024-06-10_09-15-00Z",
    "cooldown",
  ]);
  await page.getByRole("checkbox", { name: "isis 3" }).check();
  await eventually(() => namesIn(page)).toEqual([THIRD, SECOND, FIRST]);
  await page.getByRole("checkbox", { name: "ibex-scan 1" }).waitFor();

  await page.getByLabel("Filter by a block or key").fill("theta");
  await button(page, "Add").click();
  await page.getByLabel("Theta to").fill("1");
  await eventually(() => namesIn(page)).toEqual([THIRD, FIRST]);
  await page.getByLabel("Start to").fill("2024-06-09");
  await page.getByText("Nothing matches.").waitFor();
  await page.getByLabel("Start to").fill("2024-06-10");
  await search.fill("102-103");
  await eventually(() => namesIn(page)).toEqual([THIRD]);

  await button(page, "Download").click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "Original files" }).click(),
  ]);
  expect(Object.keys(unzipSync(readFileSync(await download.path())))).toEqual([`runs/${THIRD}.nxs`]);
  await link(page, "Clear the search").click();
  await eventually(() => search.inputValue()).toBe("");
  expect(parameter(page, "is.run.kind")).toBeNull();
});

test("text stays text, and metadata keeps NaN and every digit", async () => {
  const page = await visit(server, "browse/odd");
  await page.getByRole("cell", { name: MARKUP }).waitFor();
  await link(page, ODD_KEY).click();
  await page.reload();
  await page.getByRole("heading", { name: ODD_KEY }).waitFor();
  await page.getByRole("cell", { name: MARKUP }).waitFor();

  await page.goto(`${server.url}/ui/browse/odd/extremes?tab=metadata`);
  await eventually(() => page.locator(".leaf").allTextContents()).toEqual([
    "big9223372036854775809",
    "gapNaN",
    "far-Infinity",
    "kindmade",
    `title${MARKUP}`,
  ]);
  expect(await page.locator("main img").count()).toBe(0);
  await expectAccessible(page);
  await page.getByLabel("Find in the metadata").fill("nan");
  await eventually(() => page.locator(".leaf").allTextContents()).toEqual(["gapNaN"]);
});

test("a skipped file has its reason, and a wrong address says so", async () => {
  const page = await visit(server);
  await page.getByRole("link", { name: "1 skipped" }).click();
  expect(await page.getByRole("row", { name: "odd/notes.xyz123" }).textContent()).toContain("known format");
  await expectAccessible(page);
  await page.goto(`${server.url}/ui/browse/runs/absent`);
  expect(await page.getByRole("alert").textContent()).toContain("No such entry: runs/absent");
});

test("it fits a narrow window, in the dark", async () => {
  const page = await visit(server, "browse/runs", { viewport: { width: 375, height: 700 }, colorScheme: "dark" });
  const overflow = () => page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  await button(page, "Filters").click();
  await page.getByLabel("Start from").waitFor();
  await expectAccessible(page);
  expect(await overflow()).toBeLessThanOrEqual(0);
  await link(page, FIRST).click();
  await drawn(page);
  await button(page, "Code").click();
  await page.locator("pre").waitFor();
  await expectAccessible(page);
  expect(await overflow()).toBeLessThanOrEqual(0);
  expect((await page.locator(".panel").boundingBox()).x).toBeGreaterThanOrEqual(0);

  await button(page, "Use the light theme").click();
  await page.reload();
  await settled(page);
  expect(await page.locator("html").getAttribute("data-theme")).toBe("light");
});
