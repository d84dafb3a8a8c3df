import type { Services } from "../context.ts";
import { FORMAT_PARAMETERS, sendData } from "../replies/data.ts";
import { namesOf } from "../requests/parameters.ts";
import { API } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

const parameters = { field: "A member to give. It may be repeated.", ...FORMAT_PARAMETERS };

export function containerRoutes(services: Services): Route[] {
  return [
    {
      methods: ["GET", "POST"],
      path: `${API}/container/full/*`,
      scopes: ["read:data"],
      summary: "A container with all below it, as one file.",
      parameters,
      async handle(c) {
        const fields = await namesOf(c, "field");
        return sendData(c, services, await locate(c, services), { container: { fields } });
      },
    },
    {
      methods: ["GET"],
      path: `${API}/node/full/*`,
      scopes: ["read:data"],
      summary: "A container or a table, whichever the node is.",
      parameters,
      async handle(c) {
        const fields = await namesOf(c, "field");
        return sendData(c, services, await locate(c, services), {
          container: { fields },
          table: { columns: fields, where: [] },
        });
      },
    },
  ];
}
