import type { Services } from "../context.ts";
import { envelope, sendDocument } from "../replies/documents.ts";
import { NODE_PARAMETERS, nodeDocument, nodeViewOf } from "../replies/node-document.ts";
import { flagParameter } from "../requests/parameters.ts";
import { API } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

export function metadataRoutes(services: Services): Route[] {
  const { tree, settings } = services;
  return [
    {
      methods: ["GET"],
      path: `${API}/metadata/*`,
      scopes: ["read:metadata"],
      summary: "One node's metadata and structure.",
      parameters: { ...NODE_PARAMETERS, root_path: "Give the server's root path in `meta`." },
      async handle(c) {
        const view = await nodeViewOf(c, settings);
        const place = await locate(c, services);
        const document = await nodeDocument({ place, description: await tree.describe(place) }, view);
        const meta = flagParameter(c, "root_path") ? { root_path: settings.rootPath || "/" } : {};
        return sendDocument(c, envelope(document, null, meta));
      },
    },
  ];
}
