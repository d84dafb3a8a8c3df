import { pageOfFiles } from "../../catalog/files.ts";
import { countAllFiles } from "../../indexing/report.ts";
import { invalid } from "../../model/errors.ts";
import { decodeCursor, encodeCursor } from "../../model/search.ts";
import { indexedFilesFor } from "../../tree/indexed-files.ts";
import type { Context, Services } from "../context.ts";
import { envelope, sendDocument } from "../replies/documents.ts";
import { PAGE_PARAMETERS, pageParameters, textParameter } from "../requests/parameters.ts";
import { API, pageLinks } from "../requests/urls.ts";
import type { Route } from "../route.ts";

export function indexingRoutes(services: Services): Route[] {
  return [
    {
      methods: ["GET"],
      path: `${API}/indexing`,
      scopes: ["read:metadata"],
      summary: "Whether the first pass of indexing is over, and how many files are served and skipped.",
      async handle(c) {
        const { indexers, tree } = services;
        // Asked first, so that "idle" never comes with counts from before the end.
        const states = await Promise.all(Array.from(indexers.values(), (duty) => duty.isIndexing()));
        const state = states.includes(true) ? "indexing" : "idle";
        const seen = await indexedFilesFor(tree, c.get("caller"), indexers.keys());
        return sendDocument(c, { state, ...(await countAllFiles(seen)) });
      },
    },
    {
      methods: ["GET"],
      path: `${API}/indexing/files`,
      scopes: ["read:metadata"],
      summary: "Every file that indexing has seen, with its node or the reason that it has none.",
      parameters: { status: "`served` or `skipped`.", ...PAGE_PARAMETERS },
      handle: (c) => listFiles(c, services),
    },
  ];
}

async function listFiles(c: Context, { indexers, settings, tree }: Services): Promise<Response> {
  const status = textParameter(c, "status");
  if (status !== undefined && status !== "served" && status !== "skipped") {
    throw invalid(`status must be served or skipped, not "${status}".`);
  }
  const { cursor, offset, limit } = pageParameters(c);
  // The cursor is the number of a served directory, and the last path given from it.
  const after = cursor === undefined ? { id: 0, values: [""] } : decodeCursor(cursor, 1);
  const rows = [];
  const seen = await indexedFilesFor(tree, c.get("caller"), indexers.keys());
  for (const [id, { catalog, keys, isShown }] of seen.entries()) {
    const wanted = offset + limit + 1 - rows.length;
    if (id < after.id || wanted === 0) continue;
    const files = await pageOfFiles(
      catalog.reader,
      status,
      id === after.id ? (after.values[0] ?? "") : "",
      wanted,
      isShown,
    );
    for (const file of files) rows.push({ ...file, id, keys });
  }
  const page = rows.slice(offset, offset + limit);
  const last = rows.length > offset + limit ? page.at(-1) : undefined;
  const data = page.map(({ path, nodePath, reason, keys }) => ({
    path,
    status: nodePath === null ? "skipped" : "served",
    node: nodePath === null ? null : [...keys, nodePath.slice(1)].join("/"),
    reason,
  }));
  return sendDocument(
    c,
    envelope(
      data,
      pageLinks(c, settings, limit, last && { "page[cursor]": encodeCursor({ id: last.id, values: [last.path] }) }),
    ),
  );
}
