import { parseSlice } from "../../model/slice.ts";
import type { Services } from "../context.ts";
import { FORMAT_PARAMETERS, sendData } from "../replies/data.ts";
import { namesOf, textParameter } from "../requests/parameters.ts";
import { API } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

/** Arrays of lists that differ in length. */
export function listRoutes(services: Services): Route[] {
  return [
    {
      methods: ["GET"],
      path: `${API}/ragged/full/*`,
      scopes: ["read:data"],
      summary: "A ragged array, or a slice of it.",
      parameters: { slice: "As in NumPy, such as `2:5,0`.", ...FORMAT_PARAMETERS },
      async handle(c) {
        const slice = parseSlice(textParameter(c, "slice") ?? "");
        return sendData(c, services, await locate(c, services), { ragged: { slice } });
      },
    },
    {
      methods: ["GET"],
      path: `${API}/awkward/full/*`,
      scopes: ["read:data"],
      summary: "An awkward array.",
      parameters: FORMAT_PARAMETERS,
      handle: async (c) => sendData(c, services, await locate(c, services), { awkward: {} }),
    },
    {
      methods: ["GET", "POST"],
      path: `${API}/awkward/buffers/*`,
      scopes: ["read:data"],
      summary: "Some of the buffers of an awkward array, as a zip.",
      parameters: {
        form_key: "Whose buffers to give. It may be repeated, or the list POSTed as JSON.",
        ...FORMAT_PARAMETERS,
      },
      async handle(c) {
        const formKeys = await namesOf(c, "form_key");
        return sendData(c, services, await locate(c, services), { awkward: { formKeys } });
      },
    },
  ];
}
