// What Node can do at best: it is told where each item lies, and only reads, inflates and sends it.
// limit.js FILE PLACES.json --port PORT
import { openSync, readFileSync, readSync } from "node:fs";
import { createServer } from "node:http";
import { inflate, inflateSync } from "node:zlib";

const [path, placesPath] = process.argv.slice(2);
const file = openSync(path);
const places = JSON.parse(readFileSync(placesPath, "utf8"));
const FRAME_BYTES = 2 * 1024 * 1024;
const SPECTRUM_BYTES = 4000;
const spare = [];

function read([offset, length], into = Buffer.allocUnsafe(length)) {
  readSync(file, into, 0, length, offset);
  return into;
}

function sendFrame(response, fill) {
  const frame = spare.pop() ?? Buffer.allocUnsafeSlow(FRAME_BYTES);
  fill(frame);
  response.end(frame, () => spare.push(frame));
}

function unshuffle(planes, frame) {
  const items = new Uint16Array(frame.buffer);
  for (let at = 0; at < items.length; at++) items[at] = planes[at] | (planes[items.length + at] << 8);
}

const SENDERS = {
  healthz: (response) => response.end(),
  spectra(response, index) {
    const start = (index % 8) * SPECTRUM_BYTES;
    const chunk = inflateSync(read(places.spectra[index >> 3]), { chunkSize: 8 * SPECTRUM_BYTES + 1 });
    response.end(chunk.subarray(start, start + SPECTRUM_BYTES));
  },
  frames: (response, index) =>
    sendFrame(response, (frame) => read([places.frames + index * FRAME_BYTES, FRAME_BYTES], frame)),
  packed: (response, index) =>
    inflate(read(places.packed[index]), { chunkSize: FRAME_BYTES + 1 }, (_, planes) =>
      sendFrame(response, (frame) => unshuffle(planes, frame)),
    ),
};

createServer((request, response) => {
  const [, dataset, index] = request.url.split("/");
  SENDERS[dataset](response, Number(index));
}).listen(Number(process.argv.at(-1)), "127.0.0.1");
