import type { MultiUser } from "../../auth/multi-user.ts";
import type { Context, Services } from "../context.ts";
import type { Route } from "../route.ts";
import { describeLogins } from "./handshake.ts";
import { keyRoutes } from "./keys.ts";
import { passwordRoutes } from "./passwords.ts";
import { principalRoutes } from "./principals.ts";
import { redirectRoutes } from "./redirects.ts";
import { sessionRoutes } from "./sessions.ts";

/** The HTTP side of logins, which a single-user server does not load. */
export function loginApi(logins: MultiUser): NonNullable<Services["logins"]> {
  const routes = (services: Services): Route[] => [
    ...[...logins.providers].flatMap(([provider, authenticator]) =>
      authenticator.mode === "internal"
        ? passwordRoutes(logins, provider, authenticator)
        : redirectRoutes(logins, provider, authenticator, services),
    ),
    ...sessionRoutes(logins, services),
    ...keyRoutes(logins, services),
    ...principalRoutes(logins),
  ];
  return {
    reader: logins.database.reader,
    routes: (services) => routes(services).map(uncached),
    describe: (root, internalMode) => describeLogins(logins, root, internalMode),
  };
}

function uncached(route: Route): Route {
  const handle = (c: Context) => {
    c.header("Cache-Control", "no-store");
    return route.handle(c);
  };
  return { ...route, handle };
}
