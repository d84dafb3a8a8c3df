import { z } from "zod";
import type { MultiUser } from "../../auth/multi-user.ts";
import type { PasswordAuthenticator } from "../../plugin/index.ts";
import type { Route } from "../route.ts";
import { AUTH, addressFinder, checkedForm } from "./requests.ts";

const FORM = z.object({ grant_type: z.literal("password").optional(), username: z.string(), password: z.string() });

export function passwordRoutes(logins: MultiUser, provider: string, authenticator: PasswordAuthenticator): Route[] {
  const addressOf = addressFinder(logins);
  return [
    {
      methods: ["POST"],
      path: `${AUTH}/provider/${provider}/token`,
      scopes: [],
      summary: "Starts a session for a form's `username` and `password`.",
      async handle(c) {
        const attempt = { ...(await checkedForm(c, FORM)), address: addressOf(c) };
        return c.json(await logins.logInByPassword(provider, authenticator, attempt));
      },
    },
  ];
}
