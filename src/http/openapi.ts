import type { Services } from "./context.ts";
import type { Route } from "./route.ts";
import { rootUrl } from "./urls.ts";

const ERROR = {
  description: "The request cannot be met, and `detail` says why.",
  content: { "application/json": { schema: { type: "object", properties: { detail: { type: "string" } } } } },
};

/** Describes the routes from their own definitions, so it cannot fall behind them. */
export function openApiRoute({ settings }: Services, routes: readonly Route[]): Route {
  return {
    methods: ["GET"],
    path: "/openapi.json",
    scopes: [],
    summary: "This description.",
    handle: (c) =>
      c.json({
        openapi: "3.1.0",
        info: { title: "Beamtile", version: settings.version },
        servers: [{ url: rootUrl(c, settings) }],
        paths: pathsOf(routes),
        components: {
          securitySchemes: {
            apiKey: { type: "apiKey", in: "header", name: "Authorization", description: "`Apikey` and the key." },
          },
        },
      }),
  };
}

function pathsOf(routes: readonly Route[]) {
  const paths: Record<string, Record<string, object>> = {};
  for (const { path, methods, summary, scopes, parameters = {} } of routes) {
    const template = path.replace(/\*$/, "{path}").replace(/:(\w+)/g, "{$1}");
    const schema = { type: "string" };
    const operation = {
      summary,
      security: scopes.length > 0 ? [{ apiKey: scopes }] : [],
      parameters: [
        ...Array.from(template.matchAll(/{(\w+)}/g), ([, name]) => ({ name, in: "path", required: true, schema })),
        ...Object.entries(parameters).map(([name, description]) => ({ name, in: "query", description, schema })),
      ],
      responses: { 200: { description: "Success." }, "4XX": ERROR },
    };
    paths[template] = {
      ...paths[template],
      ...Object.fromEntries(methods.map((name) => [name.toLowerCase(), operation])),
    };
  }
  return paths;
}
