import { usualDepthOf, withContents } from "../../tree/contents.ts";
import type { Services } from "../context.ts";
import { envelope, sendDocument } from "../replies/documents.ts";
import {
  INLINING_PARAMETERS,
  inlinedDepthOf,
  NODE_PARAMETERS,
  nodeDocument,
  nodeViewOf,
} from "../replies/node-document.ts";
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
      parameters: { ...NODE_PARAMETERS, ...INLINING_PARAMETERS, root_path: "Give the server's root path in `meta`." },
      async handle(c) {
        const view = await nodeViewOf(c, settings);
        const place = await locate(c, services);
        const entry = { place, description: await tree.describe(place) };
        const depth = inlinedDepthOf(c) ?? usualDepthOf(entry);
        const [filled = entry] = depth > 0 ? await withContents(tree, [entry], depth) : [];
        const document = await nodeDocument(filled, view);
        const meta = flagParameter(c, "root_path") ? { root_path: settings.rootPath || "/" } : {};
        return sendDocument(c, envelope(document, null, meta));
      },
    },
  ];
}
