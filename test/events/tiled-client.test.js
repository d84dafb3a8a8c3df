import { test } from "vitest";
import { newDatabase } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { pytest, serve } from "../support/server.js";

test("Tiled's Python client hears of every kind of write, through either of two servers", async () => {
  const directory = temporaryFolder({ "files/scan.csv": "x,y\n1,a\n2,b\n", "files/inner/notes.csv": "x\n1\n" });
  const shared = { catalog: await newDatabase("postgresql"), writable: temporaryFolder() };
  const [server, other] = [await serve({ ...shared, directory }), await serve(shared)];
  await pytest("test_streams.py", server, { OTHER_URL: other.url, SERVED_FOLDER: directory });
});
