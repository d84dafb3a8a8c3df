import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { DATABASES, newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { serve, serveByCommand } from "../support/server.js";
import { connect, eventually, receiver, writerFor } from "./support.js";

describe.each(DATABASES)("on %s", (database) => {
  test("a server that is killed amid writes and deliveries loses none, and invents none", async () => {
    const uri = await newDatabase(database);
    const webhooks = { allow_http: true, allow_private_addresses: true, timeout_seconds: 1 };
    const folder = temporaryFolder({
      "config.yml": JSON.stringify({ catalog: { uri, init_if_not_exists: true }, webhooks }),
    });
    const start = () => serveByCommand(["config", join(folder, "config.yml")]);
    const doomed = await start();
    const write = writerFor(doomed);

    const answered = new Set();
    const answer = (response, { event }) => response.end(() => answered.add(event.key));
    const own = await receiver((response, post) =>
      own.posts.length < 20 ? answer(response, post) : doomed.close("SIGKILL"),
    );
    const hook = await write.hook("", own);
    const acknowledged = [];
    const writers = ["a", "b", "c", "d"].map(async (name) => {
      for (let n = 0; ; n++) acknowledged.push(await write.create(`${name}${n}`));
    });
    await Promise.allSettled(writers);
    await doomed.close();
    expect(acknowledged.length).toBeGreaterThan(answered.size);

    own.answer = answer;
    const heir = await start();
    const stream = await connect(heir, "?start=1");
    await writerFor(heir).close("");
    await stream.closed;
    const keys = stream.updates().map(({ key }) => key);
    expect(keys).toEqual(expect.arrayContaining(acknowledged));
    expect(keys.length).toBe((await heir.json("search/?page[limit]=0")).meta.count);
    expect(stream.updates().at(-1).sequence).toBe(keys.length);
    await eventually(() => answered).toEqual(new Set([...keys, ""]));
    // What was cut off came again, under the same id.
    expect(own.posts.length).toBeGreaterThan(answered.size);
    expect(new Set(own.posts.map(({ id }) => id)).size).toBe(answered.size);
    await eventually(async () =>
      (await writerFor(heir).history(hook)).filter(({ outcome }) => outcome !== "success"),
    ).toEqual([]);
  });

  test("a delivery that a stop cuts off is sent at the next start", async () => {
    const [options, own] = [{ catalog: await newDatabase(database), webhooks: "local" }, await receiver(() => {})];
    const first = await serve(options);
    const hook = await writerFor(first).hook("", own);
    await writerFor(first).create("a");
    await eventually(() => own.posts.length).toBe(1);
    await first.close();
    own.answer = (response) => response.end();
    const second = writerFor(await serve(options));
    await eventually(() => second.history(hook)).toMatchObject([{ outcome: "success", attempts: 2 }]);
  });
});

test("of several servers on one PostgreSQL, one sends each delivery", async () => {
  const [options, own] = [{ catalog: await newDatabase("postgresql"), webhooks: "local" }, await receiver()];
  const writers = [await serve(options), await serve(options), await serve(options)].map(writerFor);
  const hook = await writers[0].hook("", own);
  await Promise.all(Array.from({ length: 60 }, (_, n) => writers[n % 3].create(`${n}`)));
  const settled = async () => (await writers[1].history(hook)).map(({ outcome, attempts }) => `${outcome} ${attempts}`);
  await eventually(settled).toEqual(Array(60).fill("success 1"));
  expect([own.posts.length, new Set(own.heard()).size]).toEqual([60, 60]);
});
