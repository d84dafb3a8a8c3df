// Receives Beamtile's webhooks, and saves an ORSO file for each reflectometry run as soon as the run is complete.
//
//   TILED_API_KEY=... WEBHOOK_SECRET=... node examples/orso-receiver.js SERVER_URL FOLDER [PORT]
//
// Register it with that secret, for the event `stream-closed`: see docs/webhooks.md.
import { existsSync } from "node:fs";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { dirname, join } from "node:path";
import { fromUri, NotFoundError, verifyWebhook } from "beamtile/client";

const MAX_BODY_BYTES = 32 * 1024 * 1024;

const [serverUrl, folder, port = "8001"] = process.argv.slice(2);
const { TILED_API_KEY: apiKey, WEBHOOK_SECRET: secret } = process.env;
if (!folder || !secret) {
  console.error("Usage: WEBHOOK_SECRET=... node orso-receiver.js SERVER_URL FOLDER [PORT]");
  process.exit(2);
}

// An empty file for each event that has been dealt with, so that repeats are known after a restart too.
const ledger = join(folder, ".events");
await mkdir(ledger, { recursive: true });
const underWay = new Map();

async function saveIfReflectometry(path) {
  const root = await fromUri(serverUrl, { apiKey });
  const run = await root.get(path);
  // A run has this table if the server's config knows how to reduce its instrument's runs.
  if (!run.specs.some(({ name }) => name === "ISISRun") || !(await run.has("reflectivity"))) return;
  const { bytes } = await run.exportAnalysis("reflectivity", "ort");
  const file = `${join(folder, ...path)}.ort`;
  await mkdir(dirname(file), { recursive: true });
  await writeFile(`${file}.part`, bytes, { flush: true });
  await rename(`${file}.part`, file);
  console.log(`Saved ${file}`);
}

async function handleOnce(eventId, { type, path }) {
  if (type !== "stream-closed" || existsSync(join(ledger, eventId))) return;
  await saveIfReflectometry(path).catch((error) => {
    if (!(error instanceof NotFoundError)) throw error;
  });
  await writeFile(join(ledger, eventId), "");
}

/** The status to answer with. It is 200 only after the work, so that Beamtile tries again if that fails. */
async function receive(request) {
  if (!(Number(request.headers["content-length"]) <= MAX_BODY_BYTES)) return 413;
  const body = Buffer.concat(await request.toArray());
  if (!(await verifyWebhook(body, request.headers["x-tiled-signature"], secret))) return 401;
  const eventId = request.headers["x-tiled-event-id"] ?? "";
  if (!/^[0-9a-f]{32}$/.test(eventId)) return 400;
  // A repeat may come while the first is still being worked on.
  const work = underWay.get(eventId) ?? handleOnce(eventId, JSON.parse(body)).finally(() => underWay.delete(eventId));
  underWay.set(eventId, work);
  await work;
  return 200;
}

const server = createServer(async (request, response) => {
  const status = await receive(request).catch((error) => {
    console.error(error);
    return 500;
  });
  response.writeHead(status).end();
});
server.listen(Number(port), "127.0.0.1", () => console.log(`Listening at http://127.0.0.1:${server.address().port}`));
