import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { PYTHON } from "../../../scripts/lib/python.js";
import { ROOT } from "../../../scripts/lib/run.js";
import { temporaryFolder } from "../../support/folders.js";
import { pytest, serve } from "../../support/server.js";

const directory = temporaryFolder();
let logs;
let catalog;

beforeAll(async () => {
  execFileSync(PYTHON, [join(ROOT, "test/python/record_runs.py")], { cwd: directory });
  logs = await serve({ directory });
  catalog = await serve({ writable: temporaryFolder(), readable: [directory] });
});

test("the client of bluesky-tiled-plugins reads, replays and validates logged and written runs", async () => {
  await pytest("test_bluesky.py", catalog, { SERVED_FOLDER: directory, LOGS_URL: logs.url });
}, 300_000);

test("a deep search finds the runs inside a file", async () => {
  const { data } = await logs.json("search-deep/?filter[eq][condition][key]=run.number&filter[eq][condition][value]=2");
  expect(data.map(({ attributes }) => attributes.ancestors.join()).sort()).toEqual(["", "several"]);
});

test.each([
  ["/custom/validate/several", {}, 400, /no BlueskyRun spec/],
  ["/custom/validate/absent", {}, 404, /absent/],
  ["/custom/validate/scan?fix=perhaps", {}, 422, /fix must be/],
  ["/custom/validate/scan", { method: "POST", body: '{"ignore_errors": "x"}' }, 422, /must be a list/],
  ["/custom/validate/scan", { method: "POST", body: '{"ignore_errors": ["("]}' }, 422, /RE2/],
  ["/custom/validate/scan", { headers: { authorization: "Apikey 00" } }, 401, /./],
  ["data_source/scan", {}, 404, /no registered files/],
  ["container/full/several?format=json-seq", {}, 406, /Supported/],
])("%s is refused: %#", async (path, options, status, reason) => {
  expect(await logs.refusal(path, options)).toEqual({ status, detail: expect.stringMatching(reason) });
});
