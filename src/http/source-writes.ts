import { BeamtileError, badRequest } from "../model/errors.ts";
import { inCatalog } from "../writing/writer.ts";
import type { Services } from "./context.ts";
import { sendDocument } from "./documents.ts";
import { requests } from "./node-writes.ts";
import { flagParameter, integerParameter, integersParameter, jsonBody, required } from "./parameters.ts";
import { locate, type Route } from "./route.ts";
import { API } from "./urls.ts";

export function sourceWriteRoutes(services: Services): Route[] {
  const { sources } = services.writer;
  return [
    {
      methods: ["PUT"],
      path: `${API}/data_source/*`,
      scopes: ["write:metadata", "register"],
      summary: "Replaces the structure and parameters of a registered data source, and adds to its assets.",
      parameters: {
        patch_offset: "Where the array's new part starts, for subscribers.",
        patch_shape: "That part's shape.",
      },
      async handle(c) {
        const [offset, shape] = [integersParameter(c, "patch_offset"), integersParameter(c, "patch_shape")];
        if (!offset !== !shape) throw badRequest("patch_shape and patch_offset go together: give both or neither.");
        const place = inCatalog(await locate(c, services));
        const request = (await requests()).parseSourceUpdate(await jsonBody(c));
        await sources.update(place, request, offset && shape ? { offset, shape } : null);
        return sendDocument(c, null);
      },
    },
    {
      methods: ["DELETE"],
      path: `${API}/asset/*`,
      scopes: ["delete:node"],
      summary: "Takes an asset from a node. A registered file stays on the disk.",
      parameters: { id: "The asset's id.", external_only: "With `false`, uploaded data may be deleted." },
      async handle(c) {
        if (!services.settings.exposeRawAssets)
          throw new BeamtileError("forbidden", "This server does not allow deleting assets.");
        const id = required("id", integerParameter(c, "id"));
        const place = inCatalog(await locate(c, services));
        return sendDocument(c, await sources.deleteAsset(place, id, flagParameter(c, "external_only", true)));
      },
    },
  ];
}
