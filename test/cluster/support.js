import { once } from "node:events";
import { setTimeout } from "node:timers/promises";
import { serveByCommand } from "../support/server.js";

/** A server that logs JSON. `records` gives what it has logged so far. */
export async function serveLogging(args, options) {
  const server = await serveByCommand([...args, "--log-format", "json"], options);
  const records = () =>
    server
      .output()
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  return { ...server, records, isIndexer: () => records().some(({ message }) => message.includes("now indexes")) };
}

export const stateOf = async (server) => (await server.json("indexing")).state;

/** The values of a metric, by its labels. */
export async function metricOf(server, name, options) {
  const text = await (await server.request("metrics", options)).text();
  const samples = text.matchAll(new RegExp(`^${name}(?:\\{(.*)\\})? (.*)$`, "gm"));
  return Object.fromEntries(Array.from(samples, ([, labels = "", value]) => [labels, Number(value)]));
}

/** Runs `step` again and again in several loops. What it returns ends them, and gives every step's result. */
export function keepBusy(loops, step) {
  const results = [];
  let isOver = false;
  const running = Array.from({ length: loops }, async (_, loop) => {
    for (let turn = 0; !isOver; turn++) {
      results.push(await step(loop, turn));
      await setTimeout(10);
    }
  });
  const stop = async () => {
    isOver = true;
    await Promise.all(running);
    return results;
  };
  return { results, stop };
}

export async function kill({ child }) {
  child.kill("SIGKILL");
  await once(child, "exit");
}
