import type { Settings } from "../config/merge.ts";
import { messageOf } from "../model/errors.ts";
import type { RunningServer } from "../server.ts";
import { Terminal } from "./terminal.ts";

/** Runs a server until SIGINT or SIGTERM, telling the user where it is and how indexing goes. */
export async function runServer(
  { logging = {}, ...options }: Settings,
  reread: () => Promise<Settings>,
): Promise<void> {
  const terminal = new Terminal(logging);
  const { startServer } = await import("../server.ts");
  const server = await startServer({ ...options, log: terminal });
  let isStopping = false;
  for (const signal of ["SIGINT", "SIGTERM"]) {
    process.on(signal, () => {
      isStopping = true;
      // A plugin's timers must not keep the process alive.
      void server.close().then(() => process.exit(0));
    });
  }

  const hasProviders = Boolean(options.authentication?.providers?.length);
  if (hasProviders) reloadKeysOnHangUp(server, reread, terminal);

  // A key that the user chose stays out of the log.
  const isGenerated = options.apiKey === undefined && !hasProviders;
  terminal.announce(`Beamtile is serving at ${server.url}/${isGenerated ? `?api_key=${server.apiKey}` : ""}`);
  if (!(options.trees ?? [options]).some((tree) => tree.directory !== undefined)) return;
  const start = performance.now();
  await terminal.showProgress("Indexing", server.progress, server.indexed);
  if (!isStopping) terminal.info(await summaryOf(server, (performance.now() - start) / 1000));
}

function reloadKeysOnHangUp(server: RunningServer, reread: () => Promise<Settings>, terminal: Terminal): void {
  // One after another, so that an earlier reading cannot undo a later one.
  let reloading = Promise.resolve();
  process.on("SIGHUP", () => {
    reloading = reloading
      .then(async () => server.setSecretKeys((await reread()).authentication?.secretKeys ?? []))
      .catch((error) => terminal.error(`The secret keys stay as they were. ${messageOf(error)}`));
  });
}

async function summaryOf(server: RunningServer, seconds: number): Promise<string> {
  const { served, skipped } = await server.countFiles();
  const where = skipped > 0 ? ` See why at ${server.url}/api/v1/indexing/files?status=skipped` : "";
  return `Indexing complete in ${seconds.toFixed(1)} s. Files served: ${served}; skipped: ${skipped}.${where}`;
}
