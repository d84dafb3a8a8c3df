import { readFileSync } from "node:fs";
import { beforeAll, expect, test, vi } from "vitest";
import { temporaryFolder } from "../support/folders.js";
import { serveByCommand } from "../support/server.js";
import { mutationsOf } from "./mutations.js";
import { samples } from "./samples.js";

// FUZZ_RUNS=1000 searches harder.
const RUNS = Number(process.env.FUZZ_RUNS ?? 25);
/** The cap on time is for one file or request. That for a whole test only grows with their number. */
const MAX_READ_SECONDS = 30;
vi.setConfig({ testTimeout: 180_000 + 5000 * RUNS, hookTimeout: 180_000 + 5000 * RUNS });
const MAX_RESIDENT_KB = 1_500_000;
/** What a reason says when a parser hung, crashed or stumbled instead of refusing. */
const UNINTENDED =
  /no progress|crashed|Cannot read propert|is not a function|is not iterable|call stack|allocation failed/;

const files = {};
let server;
beforeAll(async () => {
  for (const [name, bytes] of samples()) {
    files[`sound/${name}`] = bytes;
    for (const [run, mutated] of mutationsOf(bytes, RUNS).entries()) files[`${run}/${name}`] = mutated;
  }
  server = await serveByCommand(["directory", temporaryFolder(files)], { ready: /Indexing complete/ });
});

async function indexed(status) {
  const rows = [];
  for (let next = `indexing/files?status=${status}&page[limit]=300`; next; ) {
    const { data, links } = await server.json(next);
    rows.push(...data);
    next = links.next;
  }
  return rows;
}

/** Asks for something, and says what was wrong with the answer, if anything. */
async function faultOf(path) {
  const reply = await server.request(path, { signal: AbortSignal.timeout(1000 * MAX_READ_SECONDS) }).catch(() => {});
  if (!reply) return [`${path}: no answer`];
  if (reply.ok) return reply.arrayBuffer().then(() => []);
  const { detail } = await reply.json();
  return reply.status >= 500 || UNINTENDED.test(detail) ? [`${path}: ${reply.status} ${detail}`] : [];
}

test("each damaged file is served or skipped with a reason, and each sound one is served", async () => {
  const [served, skipped] = [await indexed("served"), await indexed("skipped")];
  expect([...served, ...skipped].map(({ path }) => path).sort()).toEqual(Object.keys(files).sort());
  expect(skipped.filter(({ path, reason }) => path.startsWith("sound/") || UNINTENDED.test(reason))).toEqual([]);
  expect(skipped.length).toBeGreaterThan(RUNS);
});

test("each damaged file that is served can be read whole, or says why not", async () => {
  const faults = [];
  for (const { node } of await indexed("served")) {
    const path = node.split("/").map(encodeURIComponent).join("/");
    const { structure_family: family } = (await server.json(`metadata/${path}`)).data.attributes;
    faults.push(...(await faultOf(`${family}/full/${path}?format=json`)));
  }
  expect(faults).toEqual([]);
});

const condition = (type, fields) =>
  Object.entries(fields).map(([name, value]) => [`filter[${type}][condition][${name}]`, value]);
const REQUESTS = [
  ["array/full/sound/array", [["slice", "1:-1:2,...,::-3"]]],
  [
    "array/full/sound/array",
    [
      ["reduce", "sum"],
      ["bin", "1,2,3"],
    ],
  ],
  [
    "array/block/sound/array",
    [
      ["block", "0,0,0"],
      ["expected_shape", "4,6,10"],
    ],
  ],
  [
    "table/full/sound/plain",
    [
      ["where", 'name=="a"'],
      ["where", "x>=2.5"],
      ["rows", "0:10:2"],
    ],
  ],
  ["search/sound", [...condition("regex", { key: "title", pattern: "^n(i|c)+k[a-z]{2}$" }), ["sort", "-run.number"]]],
  ["search/sound/earliest", condition("comparison", { operator: "gt", key: "a.b", value: "1.5e3" })],
  [
    "search-deep/",
    condition("any", { queries: '[{"type":"in","key":"a","value":[1,"b"]},{"type":"fulltext","text":"nick*"}]' }),
  ],
  ["metadata/sound/earliest", [["select_metadata", "{a: title, b: [run.kind]}"]]],
];

test.each(REQUESTS)("damaged parameters of %s are answered or refused: %j", async (path, parameters) => {
  expect((await server.request(`${path}?${new URLSearchParams(parameters)}`)).status).toBe(200);
  const faults = [];
  for (const [at, [name, value]] of parameters.entries()) {
    for (const mutated of mutationsOf(Buffer.from(value), 2 * RUNS)) {
      faults.push(...(await faultOf(`${path}?${new URLSearchParams(parameters.with(at, [name, `${mutated}`]))}`)));
    }
  }
  expect(faults).toEqual([]);
});

test("none of this takes much memory", () => {
  const [, peak] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${server.child.pid}/status`, "utf8"));
  expect(Number(peak)).toBeLessThan(MAX_RESIDENT_KB);
});
