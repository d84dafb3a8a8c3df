import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import * as client from "beamtile/client";
import { beforeAll, expect, test } from "vitest";
import { prepareExample } from "../../dist/src/demo/example.js";
import { PYTHON } from "../../scripts/lib/python.js";
import { temporaryFolder } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { examplesOf } from "./pages.js";

// Each example runs as it is printed, but for its address and key, against the server of `npm start`.

const run = async (program, ...args) => (await promisify(execFile)(program, args, { env: environment() })).stdout;
const environment = () => ({ ...process.env, SERVER: server.url, KEY: API_KEY, TILED_CACHE_DIR: temporaryFolder() });
let server;
let directory;

beforeAll(async () => {
  directory = join(temporaryFolder(), "example");
  const plugins = temporaryFolder({
    "counts.ts": examplesOf("docs/plugins.md", "ts")[0],
    "hot.js": examplesOf("docs/analyses.md", "js")[0],
    "data/peak.counts": "1 50 70 2",
  });
  const { analysis } = await prepareExample(directory);
  server = await serve({
    trees: [
      { directory, writable: true },
      { path: "mine", directory: join(plugins, "data"), catalog: ":memory:" },
    ],
    plugins: [join(plugins, "counts.ts"), join(plugins, "hot.js")],
    analysis,
    public: true,
  });
});

function here(examples) {
  return examples
    .join("\n")
    .replaceAll(/http:\/\/(localhost|127\.0\.0\.1):8000/g, server.url)
    .replaceAll(/(?<=api_key="?)(KEY|secret)/g, API_KEY)
    .replaceAll("/archive/r1.nxs", join(directory, "runs/DEMO00000101.nxs"));
}

test("the Python examples", async () => {
  const givens = [
    "import numpy, pyarrow",
    "from bluesky import RunEngine",
    "from bluesky.plans import scan",
    "from ophyd.sim import det, motor",
    "RE = RunEngine(context_managers=[])",
    "first_frames = more_frames = numpy.ones((2, 3, 3))",
    "rows = pyarrow.table({'x': [1.5]})",
    "schema = rows.schema",
  ];
  const examples = ["README.md", "docs/runs.md", "docs/writing.md", "docs/bluesky.md"].flatMap((page) =>
    examplesOf(page, "python"),
  );
  const outcome = "print('outcome', frames.shape, len(log.read()), len(run['primary'].read()['det']))";
  const printed = await run(PYTHON, "-c", here([...givens, ...examples, outcome]));
  expect(printed).toMatch(/^Simulated nickel film.*th=2\.3\n\[[\d\s]+\]\n\s+Qz\s+R\b/);
  expect(printed).toContain("outcome (4, 3, 3) 1 21");
});

test("the JavaScript client's examples", async () => {
  const [reading, selecting, writing] = examplesOf("docs/client.md", "js");
  const code = here([
    reading.replace(/^import .*/, ""),
    writing,
    selecting,
    "return { latest, shape, frames, matches };",
  ]);
  const pixels = new Uint16Array(512 * 512);
  const givens = { ...client, apiKey: API_KEY, pixels, more: pixels };
  const AsyncFunction = (async () => {}).constructor;
  const outcome = await new AsyncFunction(...Object.keys(givens), code)(...Object.values(givens));
  expect(outcome.latest.map(([key]) => key)).toEqual(["DEMO00000103", "DEMO00000102", "DEMO00000101"]);
  expect(outcome).toMatchObject({ shape: [32, 10], frames: { shape: [2, 512, 512] }, matches: 0 });
});

test("the examples with curl", async () => {
  const examples = [...examplesOf("docs/http.md", "sh"), examplesOf("docs/analyses.md", "sh")[0]];
  const printed = await run("bash", "-ec", here(examples).replaceAll("curl ", "curl --silent --fail --noproxy '*' "));
  expect(printed).toMatch(/^\[(\d+, ?){4}\d+\].*"x0".*period,det_counts/s);
});

test("the example plugins", async () => {
  expect((await server.json("analysis/hot_pixels/mine/peak?above=10")).values).toEqual({ count: 2 });
});
