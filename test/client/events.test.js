import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { WebSocket } from "ws";
import { fromUri, NotFoundError, verifyWebhook } from "../../src/client/index.ts";
import { API_KEY } from "../support/server.js";
import { BEAMTILE, listen, serveCatalog, TILED } from "./servers.js";

const SERVERS = [TILED, BEAMTILE];

async function subscribe(node, options) {
  const subscription = await node.subscribe(options);
  onTestFinished(() => subscription.close());
  const updates = subscription[Symbol.asyncIterator]();
  return async () => (await updates.next()).value;
}

describe.each(SERVERS)("events from $name", ({ serve }) => {
  let server, root, box, latestSocket;
  class WatchedSocket extends WebSocket {
    constructor(url) {
      super(url);
      latestSocket = this;
    }
  }

  beforeAll(async () => {
    server = await serveCatalog(serve);
    root = await fromUri(server.url, { apiKey: API_KEY, WebSocket: WatchedSocket, retryDelay: 10 });
  });
  beforeEach(async () => {
    box = await root.createContainer();
  });
  afterAll(() => server?.close());

  test("a container tells of its children until its stream is closed", async () => {
    const next = await subscribe(box, { start: 1 });
    const child = await box.createContainer({ key: "a", metadata: { n: 2 ** 40, big: 2n ** 60n + 1n } });
    await child.update({ metadata: { n: 2 } });
    const created = await next();
    expect(created).toMatchObject({ type: "container-child-created", key: "a", sequence: 1 });
    expect(created.metadata).toEqual({ n: 2 ** 40, big: 2n ** 60n + 1n });
    expect(await next()).toMatchObject({ type: "container-child-metadata-updated", metadata: { n: 2 } });
    await box.closeStream();
    expect(await next()).toBeUndefined();
  });

  test("a lost connection resumes, with no update missed or repeated", async () => {
    const array = await box.writeArray(Int32Array.of(0));
    const onStatus = vi.fn();
    const next = await subscribe(array, { start: 1, onStatus });
    expect((await next()).array.data).toEqual(Int32Array.of(0));
    latestSocket.terminate();
    for (const value of [1, 2]) await array.patch([value], { offset: value, extend: true });
    expect(await next()).toMatchObject({ sequence: 2, offset: [1], array: { data: Int32Array.of(1) } });
    expect(await next()).toMatchObject({ sequence: 3, offset: [2], array: { data: Int32Array.of(2) } });
    expect(onStatus.mock.calls.flat()).toEqual(["connected", "reconnecting", "connected"]);
  });

  test("appended rows arrive as Arrow", async () => {
    const next = await subscribe(await box.writeTable({ x: [1.5, 2.5] }, { appendable: true }), { start: 1 });
    const { append, table } = await next();
    expect([append, ...table.getChild("x")]).toEqual([true, 1.5, 2.5]);
  });

  test("an abort ends the wait and the socket, and a deleted node is not waited for", async () => {
    const controller = new AbortController();
    const waiting = (await subscribe(box, { signal: controller.signal }))();
    controller.abort();
    await expect(waiting).rejects.toMatchObject({ name: "AbortError" });
    expect(latestSocket.readyState).not.toBe(WebSocket.OPEN);
    await box.delete();
    await expect(box.subscribe()).rejects.toThrow(NotFoundError);
  });

  test("a webhook's deliveries verify with its secret alone", async () => {
    const received = [];
    const url = await listen(async (request, response) => {
      received.push({ body: await buffer(request), signature: request.headers["x-tiled-signature"] });
      response.end();
    });
    const hook = await box.webhooks.add(url, { secret: "sésame", events: ["container-child-created"] });
    expect(await box.webhooks.list()).toMatchObject([{ id: hook.id }]);
    await box.createContainer({ key: "å" });
    const delivered = [{ outcome: "success", payload: { key: "å" } }];
    await expect.poll(() => box.webhooks.history(hook.id), { timeout: 60_000 }).toMatchObject(delivered);

    const [{ body, signature }] = received;
    expect(await verifyWebhook(body, signature, "sésame")).toBe(true);
    expect(await verifyWebhook(String(body), signature, "sésame")).toBe(true);
    expect(await verifyWebhook(body, signature, "sesame")).toBe(false);
    expect(await verifyWebhook(`${body} `, signature, "sésame")).toBe(false);
    for (const bad of [undefined, "", signature.slice(0, -2)])
      expect(await verifyWebhook(body, bad, "sésame")).toBe(false);
    await box.webhooks.remove(hook.id);
    expect(await box.webhooks.list()).toEqual([]);
  });
});
