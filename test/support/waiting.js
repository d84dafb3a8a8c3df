import { expect } from "vitest";

/** Like `expect`, but it looks again until the expectation holds. */
export const eventually = (read) => expect.poll(read, { timeout: 60_000, interval: 20 });
