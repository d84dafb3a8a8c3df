import { labelOf } from "../../catalog/nodes.ts";
import { blobOfTags } from "../../model/access-blob.ts";
import { badRequest } from "../../model/errors.ts";
import { JsonText } from "../../model/json-write.ts";
import type { Written } from "../../writing/writer.ts";
import type { Context, Services } from "../context.ts";
import { sendDocument } from "../replies/documents.ts";
import { dataSourcesOf, linksOf, sourceViewOf } from "../replies/node-document.ts";
import { clientLacks } from "../requests/old-clients.ts";
import { flagParameter, jsonBody } from "../requests/parameters.ts";
import { API, rootUrl } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

// Its schema library takes long to load, and many servers are never written to.
let loading: Promise<typeof import("../../writing/requests.ts")> | undefined;
export const requests = () => (loading ??= import("../../writing/requests.ts"));

export function nodeWriteRoutes(services: Services): Route[] {
  const { tree, writer, settings } = services;

  async function create(c: Context, mayNameFiles: boolean) {
    const parent = await locate(c, services);
    const request = (await requests()).parseNodeRequest(await jsonBody(c));
    if (request.source?.assets.length && !mayNameFiles) {
      throw badRequest("Externally-managed assets cannot be registered by POST /metadata. Use POST /register instead.");
    }
    const written = await writer.create(parent, request);
    const place = { ...parent, node: written.node, keys: [...parent.keys, written.node.key] };
    return sendDocument(c, {
      ...receiptOf(c, written),
      links: linksOf(rootUrl(c, settings) + API, place.keys, await tree.describe(place)),
      data_sources: await dataSourcesOf(place, sourceViewOf(c)),
    });
  }

  return [
    {
      methods: ["POST"],
      path: `${API}/metadata/*`,
      scopes: ["write:metadata", "create:node"],
      summary: "Adds a node to this container. Its data is uploaded afterwards.",
      handle: (c) => create(c, false),
    },
    {
      methods: ["POST"],
      path: `${API}/register/*`,
      scopes: ["write:metadata", "create:node", "register"],
      summary: "Adds a node to this container, whose data is in files that the server can read.",
      handle: (c) => create(c, true),
    },
    {
      methods: ["PUT", "PATCH"],
      path: `${API}/metadata/*`,
      scopes: ["write:metadata"],
      summary: "Changes a node's metadata, specs and access tags: PUT replaces them, and PATCH applies a patch.",
      parameters: { drop_revision: "Do not keep the earlier state as a revision." },
      async handle(c) {
        const { parseReplacement, parsePatch } = await requests();
        const edit = (c.req.method === "PUT" ? parseReplacement : parsePatch)(await jsonBody(c));
        const dropRevision = flagParameter(c, "drop_revision");
        return sendDocument(c, receiptOf(c, await writer.edit(await locate(c, services), edit, { dropRevision })));
      },
    },
    {
      methods: ["DELETE"],
      path: `${API}/metadata/*`,
      scopes: ["delete:node", "delete:revision"],
      summary: "Deletes a node. Files that were registered or indexed stay.",
      parameters: {
        recursive: "Delete all that is below it too.",
        external_only: "With `false`, uploaded data may be deleted.",
      },
      async handle(c) {
        const consent = {
          recursive: flagParameter(c, "recursive"),
          externalOnly: flagParameter(c, "external_only", true),
        };
        await writer.delete(await locate(c, services), consent);
        return sendDocument(c, null);
      },
    },
  ];
}

/** Tells the client what was stored other than as it was sent. */
function receiptOf(c: Context, { node, isMetadataReplaced, areTagsReplaced }: Written) {
  const { tags } = labelOf(node);
  const access = clientLacks(c, "accessTags") ? { access_blob: blobOfTags(tags) } : { access_tags: tags };
  return {
    id: node.key,
    ...(isMetadataReplaced && { metadata: new JsonText(node.metadata) }),
    ...(areTagsReplaced && access),
  };
}
