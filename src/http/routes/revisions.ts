import { revisionsOf } from "../../catalog/revisions.ts";
import { JsonText } from "../../model/json-write.ts";
import { inCatalog } from "../../writing/writer.ts";
import type { Services } from "../context.ts";
import { envelope, sendDocument } from "../replies/documents.ts";
import { integerParameter, PAGE_PARAMETERS, pageParameters, required } from "../requests/parameters.ts";
import { API, pageLinks } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

export function revisionRoutes(services: Services): Route[] {
  return [
    {
      methods: ["GET"],
      path: `${API}/revisions/*`,
      scopes: ["read:metadata"],
      summary: "A node's metadata and specs as they were before each change, oldest first.",
      parameters: PAGE_PARAMETERS,
      async handle(c) {
        const { mount, node } = inCatalog(await locate(c, services));
        const { offset, limit } = pageParameters(c);
        const start = integerParameter(c, "page[cursor]") ?? offset;
        const { page, count } = await revisionsOf(mount.catalog.reader, node, start, limit);
        const data = page.map(({ number, metadata, specs, timeUpdated }) => ({
          revision_number: number,
          attributes: {
            metadata: new JsonText(metadata),
            specs: new JsonText(specs),
            time_updated: new Date(timeUpdated),
          },
        }));
        const next = limit > 0 && start + limit < count ? String(start + limit) : undefined;
        return sendDocument(
          c,
          envelope(data, pageLinks(c, services.settings, limit, next ? { "page[cursor]": next } : undefined), {
            count,
          }),
        );
      },
    },
    {
      methods: ["DELETE"],
      path: `${API}/revisions/*`,
      scopes: ["delete:revision"],
      summary: "Deletes one revision.",
      parameters: { number: "The revision's number." },
      async handle(c) {
        const number = required("number", integerParameter(c, "number"));
        await services.writer.deleteRevision(await locate(c, services), number);
        return sendDocument(c, null);
      },
    },
  ];
}
