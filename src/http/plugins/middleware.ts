import type { Log } from "../../model/log.ts";
import type { Failure } from "../../plugin/index.ts";
import type { Bindings, Fetcher, Services } from "../context.ts";
import { blame, isResponse } from "./routes.ts";

/** The app inside the plugins' middleware, answering once `started`. With neither, it is the app itself. */
export function withMiddleware(app: Fetcher, services: Services, started: Promise<void> | undefined): Fetcher {
  const chain = services.registry.collect((plugin) => plugin.middleware);
  if (chain.length === 0 && !started) return app;

  async function pass(at: number, request: Request, bindings: Bindings): Promise<Response> {
    const link = chain[at];
    if (!link) return app.fetch(request, bindings);
    let inner: Promise<Response> | undefined;
    try {
      const response = await link.part(request, () => (inner ??= pass(at + 1, request, bindings)));
      if (!isResponse(response)) throw new Error("Its middleware returned no Response.");
      return response;
    } catch (cause) {
      // The listener can let go of a reply's files only if the reply has been made.
      await inner;
      const { status, message: detail } = blame(link.plugin, cause, services.log);
      const handled = await handleFailure(services, { request, error: cause, status, detail });
      return handled ?? Response.json({ detail }, { status });
    }
  }
  return {
    async fetch(request, bindings) {
      await started;
      return pass(0, request, bindings as Bindings);
    },
  };
}

/** Tells every error handler. The first that answers decides the reply. */
export async function handleFailure({ registry, log }: Services, failure: Failure): Promise<Response | undefined> {
  let answer: Response | undefined;
  for (const plugin of registry.plugins) {
    const result = await attempt(plugin.name, "onError", log, () => plugin.onError?.(failure));
    if (isResponse(result)) answer ??= result;
  }
  return answer;
}

/** For a hook whose failure nobody but the operator can be told of. */
export async function attempt(plugin: string, hook: string, log: Log, run: () => unknown): Promise<unknown> {
  try {
    return await run();
  } catch (error) {
    log.error(`${hook} of the plugin ${plugin} failed.`, error);
    return undefined;
  }
}
