import type { Command } from "commander";
import { addLoginAdminCommands } from "./admin-logins.ts";
import { CONFIG_ARGUMENT, configPath, settingsOf, warn } from "./settings.ts";

export function addAdminCommands(program: Command): void {
  const admin = program.command("admin").description("Look after a server.");
  admin
    .command("check-config")
    .description("Check a config and load its plugins, without opening any database.")
    .argument("[config]", CONFIG_ARGUMENT)
    .action(checkConfig);
  addLoginAdminCommands(admin);
}

async function checkConfig(path: string | undefined): Promise<void> {
  const config = configPath(path);
  const options = await settingsOf({ config }, { hasTree: false });
  (await import("../assembly/trees.ts")).checkTrees(options);
  const { loadRegistry } = await import("../assembly/plugin-setup.ts");
  const { plugins } = await loadRegistry(options);
  const { createProviders } = await import("../auth/providers.ts");
  await createProviders(options.authentication?.providers ?? [], plugins, { warn });
  const { Access } = await import("../auth/access/access.ts");
  await (await Access.open(options.access, plugins, [], { ...console, warn, info() {}, debug() {} }))?.close();
  if (!options.trees) warn(`${config} has no catalog or trees, so it can only add settings, with --config.`);
  console.log("No errors found in configuration.");
}
