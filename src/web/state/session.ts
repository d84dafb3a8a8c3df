import { type Client, connect, type Tokens } from "../../client/index.ts";
import { recall, remember, SETTINGS } from "./settings.ts";

/** Set by `openSession`, before any view is drawn. */
export let client: Client;

export async function openSession(): Promise<void> {
  client = await connect(`${location.origin}${SETTINGS.root}`, {
    tokens: recall<Tokens>("tokens"),
    onTokens: (tokens) => remember("tokens", tokens),
    retries: 2,
  });
}

/** A session travels in a header, which a plain link cannot send. An API key is in a cookie. */
export const hasSession = () => client.transport.credentials.tokens !== undefined;
