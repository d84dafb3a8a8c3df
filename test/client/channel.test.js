import { expect, test, vi } from "vitest";
import { Channel, NORMAL_CLOSURE } from "../../src/client/live/channel.ts";

test("a reader that falls far behind gets what was kept, then a closure to resume from", async () => {
  const socket = Object.assign(new EventTarget(), { close: vi.fn() });
  const channel = new Channel(socket, undefined);
  const data = new ArrayBuffer(40 * 1024 * 1024);
  for (let frame = 0; frame < 10; frame++) socket.dispatchEvent(new MessageEvent("message", { data }));
  expect(socket.close).toHaveBeenCalledOnce();
  for (let frame = 0; frame < 3; frame++) expect((await channel.next()).length).toBe(data.byteLength);
  expect((await channel.next()).code).toBeGreaterThan(NORMAL_CLOSURE);
});
