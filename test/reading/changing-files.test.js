import { once } from "node:events";
import { appendFileSync, chmodSync, renameSync, truncateSync, writeFileSync } from "node:fs";
import { get } from "node:http";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { keptLog } from "../support/commands.js";
import { temporaryFolder } from "../support/folders.js";
import { closedGate, GATE_PLUGIN } from "../support/gate.js";
import { API_KEY, serve } from "../support/server.js";

/** Far more than the sockets and the worker hold, so that most is unread while the client waits. */
const LENGTH = 40 * 2 ** 20;

function npyOf(value, length = LENGTH) {
  const header = `{'descr': '|u1', 'fortran_order': False, 'shape': (${length},), }`.padEnd(117);
  return Buffer.concat([Buffer.from(`\x93NUMPY\x01\x00\x76\x00${header}\n`, "latin1"), Buffer.alloc(length, value)]);
}

const HARMFUL = {
  cut: (path) => truncateSync(path, LENGTH / 2),
  overwritten: (path) => writeFileSync(path, npyOf(2)),
  outgrown: (path) => writeFileSync(path, npyOf(2, LENGTH + 1000)),
  replaced(path) {
    writeFileSync(`${path}.new`, npyOf(2));
    renameSync(`${path}.new`, path);
  },
};
const HARMLESS = { extended: (path) => appendFileSync(path, "more"), protected: (path) => chmodSync(path, 0o444) };

const gate = closedGate("onRead");
const original = npyOf(1);
/** A file that another takes the name of is still whole to one who has it open. */
const IS_DOWNLOAD_WHOLE = { cut: false, overwritten: false, replaced: true };
const names = [
  ...Object.keys({ ...HARMFUL, ...HARMLESS }),
  ...Object.keys(IS_DOWNLOAD_WHOLE).map((name) => `raw-${name}`),
];
const directory = temporaryFolder({
  ...Object.fromEntries(names.map((name) => [`${name}.npy`, original])),
  "slow.gated": gate.file,
});
let server;
beforeAll(async () => {
  server = await serve({ directory, plugins: [GATE_PLUGIN], log: keptLog() });
});

async function readWhile(name, change, route = `array/full/${name}?`) {
  const [reply] = await once(get(`${server.url}/api/v1/${route}&api_key=${API_KEY}`), "response");
  change(join(directory, `${name}.npy`));
  const pieces = [];
  await new Promise((resolve) =>
    reply
      .on("data", (piece) => pieces.push(piece))
      .on("error", resolve)
      .on("end", resolve),
  );
  const bytes = Buffer.concat(pieces).subarray(route.startsWith("asset") ? original.length - LENGTH : 0);
  return { status: reply.statusCode, isWhole: reply.complete, isOriginal: bytes.equals(Buffer.alloc(bytes.length, 1)) };
}

test.each(Object.entries(HARMFUL))(
  "a file that is %s during a read breaks the reply off, before any new byte",
  async (name, change) => {
    expect(await readWhile(name, change)).toEqual({ status: 200, isWhole: false, isOriginal: true });
    const again = await server.request(`array/full/${name}?slice=-2:&format=json`);
    expect(await again.json()).toEqual(name === "cut" ? { detail: expect.stringContaining("cut short") } : [2, 2]);
  },
);

test.each(Object.entries(HARMLESS))("a file that is only %s during a read is read whole", async (name, change) => {
  expect(await readWhile(name, change)).toEqual({ status: 200, isWhole: true, isOriginal: true });
});

test.each(Object.entries(IS_DOWNLOAD_WHOLE))(
  "the download of a file that is %s has no new byte",
  async (name, isWhole) => {
    const { data } = await server.json(`metadata/raw-${name}?include_data_sources=true`);
    const route = `asset/bytes/raw-${name}?id=${data.attributes.data_sources[0].assets[0].id}`;
    expect(await readWhile(`raw-${name}`, HARMFUL[name], route)).toEqual({ status: 200, isWhole, isOriginal: true });
  },
);

test("a small reply whose file changed while it was made is a 503, and the next try succeeds", async () => {
  const refusal = server.refusal("array/full/slow");
  await gate.reached();
  writeFileSync(join(directory, "slow.gated"), "{}");
  gate.open();
  expect(await refusal).toEqual({ status: 503, detail: "slow.gated changed while it was being read. Read it again." });
  expect(await server.json("array/full/slow?format=json")).toEqual([7, 7]);
});
