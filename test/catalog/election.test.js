import { sql } from "drizzle-orm";
import { expect, onTestFinished, test } from "vitest";
import { openCatalog } from "../support/catalogs.js";
import { newDatabase } from "../support/databases.js";

test("a term begins only when the transactions of the last have ended, and that one can start no more", async () => {
  const uri = await newDatabase("postgresql");
  const [one, other] = [await openCatalog(uri), await openCatalog(uri)];
  const term = await one.election.stand();
  expect([await other.election.stand(), await other.election.hasCaughtUp()]).toEqual([undefined, false]);
  await term.announceCaughtUp();
  expect(await other.election.hasCaughtUp()).toBe(true);

  const count = async (condition) =>
    (
      await other.reader.query(
        sql.raw(`select 1 from pg_stat_activity where datname = current_database() and ${condition}`),
      )
    ).length;
  const [next] = await one.transaction(async (transaction) => {
    await term.fence(transaction);
    term.end();
    await expect.poll(() => other.election.hasCaughtUp(), { timeout: 60_000 }).toBe(false);
    const standing = other.election.stand();
    await expect.poll(() => count("wait_event = 'advisory'"), { timeout: 60_000 }).toBe(1);
    return [standing];
  });
  expect((await next).signal.aborted).toBe(false);
  await expect(one.transaction((transaction) => term.fence(transaction))).rejects.toThrow("lost its lock");
  (await next).end();
});

test("catalogs in different databases have elections of their own", async () => {
  for (const catalog of [
    await openCatalog(await newDatabase("postgresql")),
    await openCatalog(await newDatabase("postgresql")),
  ]) {
    expect(await catalog.election.hasCaughtUp()).toBe(false);
    const term = await catalog.election.stand();
    onTestFinished(term.end);
    await term.announceCaughtUp();
  }
});
