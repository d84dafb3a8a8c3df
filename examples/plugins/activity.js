// Writes a line of JSON for each request, failure and change, to the file that its args name.
//
//   plugins:
//     - module: activity.js
//       args: {file: activity.jsonl, contact: data@example.org}
import { open } from "node:fs/promises";
import { definePlugin } from "beamtile/plugin";

export default definePlugin(({ file, contact }) => {
  if (typeof file !== "string") throw new Error("It needs a file to write to.");
  let output;
  const write = (entry) => output.appendFile(`${JSON.stringify({ time: new Date(), ...entry })}\n`);
  return {
    name: "activity",
    async onStartup(server) {
      output = await open(file, "a");
      await write({ started: server.url("/") });
    },
    async onShutdown() {
      await write({ stopped: true });
      await output.close();
    },
    onEvent: ({ type, keys }) => write({ event: type, node: keys.join("/") }),
    middleware: [
      async (request, next) => {
        const response = await next();
        // The query is left out, since it may hold an API key.
        await write({ method: request.method, path: new URL(request.url).pathname, status: response.status });
        return response;
      },
    ],
    async onError({ status, detail }) {
      await write({ failure: detail });
      if (contact && status === 422)
        return Response.json({ detail: `${detail} For help, ask ${contact}.` }, { status });
    },
  };
});
