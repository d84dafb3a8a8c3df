import { join } from "node:path";
import { test } from "vitest";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { pytest, serve } from "../support/server.js";

test.each(DATABASES)(
  "Tiled's Python client writes and registers data, with a catalog in %s",
  async (database) => {
    const readable = temporaryFolder();
    const server = await serve({ database, readable: [readable], writable: join(temporaryFolder(), "data") });
    await pytest(["test_writing.py", "test_registering.py"], server, { READABLE_FOLDER: readable });
  },
  300_000,
);
