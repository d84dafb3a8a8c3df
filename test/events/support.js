import { once } from "node:events";
import { createServer } from "node:http";
import { expect, onTestFinished } from "vitest";
import { WebSocket } from "ws";
import { API_KEY } from "../support/server.js";

export const CREATED = "container-child-created";
export const UPDATED = "container-child-metadata-updated";
export const GROWN = "container-child-data-updated";
export const DELETED = "container-child-deleted";
export const CLOSED = "stream-closed";

/** Waits for what `read` gives to meet an expectation. */
export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 20 });

/** A receiver on loopback for one test. Its `answer` may be replaced, and gets each post and the response to end. */
export async function receiver(answer = (response) => response.end()) {
  const self = {
    posts: [],
    answer,
    heard: () => self.posts.map(({ event }) => `${event.type} ${event.path.join("/")}`),
  };
  const server = createServer(async (request, response) => {
    const body = await request.toArray().then(Buffer.concat, () => undefined);
    if (!body) return;
    const post = {
      body,
      event: JSON.parse(body),
      id: request.headers["x-tiled-event-id"],
      headers: request.headers,
      time: Date.now(),
    };
    self.posts.push(post);
    self.answer(response, post);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const { port } = server.address();
  return Object.assign(self, { port, url: `http://127.0.0.1:${port}/hook` });
}

export const post = (body, method = "POST") => ({
  method,
  body: typeof body === "string" ? body : JSON.stringify(body),
});

/** Writes through a server's `json`. */
export function writerFor({ json }) {
  return {
    async create(path, fields) {
      const keys = path.split("/");
      const id = keys.pop();
      await json(`metadata/${keys.join("/")}`, post({ id, structure_family: "container", ...fields }));
      return path;
    },
    edit: (path, fields) => json(`metadata/${path}`, post(fields, "PUT")),
    remove: (path) => json(`metadata/${path}?recursive=true&external_only=false`, { method: "DELETE" }),
    close: (path) => json(`stream/close/${path}`, { method: "DELETE" }),
    hook: (path, { url }, fields) => json(`webhooks/target/${path}`, post({ url, ...fields })),
    history: ({ id }) => json(`webhooks/history/${id}?limit=500`),
  };
}

/** Opens a stream in JSON. A refused handshake is thrown, as its status. */
export async function connect(server, path, { headers = { authorization: `Apikey ${API_KEY}` }, ...options } = {}) {
  const socket = new WebSocket(`${server.url.replace("http", "ws")}/api/v1/stream/single/${path}`, {
    headers,
    ...options,
  });
  onTestFinished(() => socket.terminate());
  const frames = [];
  socket.on("message", (data) => frames.push(String(data)));
  const closed = new Promise((resolve) => socket.on("close", resolve));
  await new Promise((resolve, reject) => {
    socket.on("open", resolve).on("error", reject);
    socket.on("unexpected-response", (_, { statusCode }) => reject(statusCode));
  });
  const updates = () => frames.slice(1).map((frame) => JSON.parse(frame));
  return {
    socket,
    frames,
    closed,
    updates,
    told: () => updates().map(({ type, key }) => (key ? `${type} ${key}` : type)),
  };
}
