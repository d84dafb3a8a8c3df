import { Command } from "commander";
import { invalid, isBeamtileError, messageOf } from "../model/errors.ts";
import { suggestion } from "../model/spelling.ts";
import type { ServerOptions } from "../options.ts";
import type { Plugin, PluginCommand } from "../plugin/index.ts";
import type { RunningServer } from "../server.ts";
import { collect, type ModuleFlags, settingsOf } from "./settings.ts";

export function addPluginCommands(program: Command): void {
  withPluginFlags(program.command("plugins"))
    .description("List the plugins that would be loaded, and what each offers.")
    .option("--json", "as JSON")
    .action(listPlugins);
  withPluginFlags(program.command("run"))
    .description("Run a plugin's command. Without one, list them.")
    .argument("[command...]")
    .helpOption(false)
    .allowUnknownOption()
    .action(runCommand);
}

function withPluginFlags(command: Command): Command {
  return command
    .option("--config <path>", "a config file that names plugins (default: $TILED_CONFIG)")
    .option("--plugin <module>", "load a plugin; may be repeated", collect);
}

async function load(flags: ModuleFlags) {
  const config = flags.config ?? (process.env.TILED_CONFIG || undefined);
  const options = await settingsOf({ ...flags, config }, { hasTree: false });
  return { options, registry: await (await import("../assembly/plugin-setup.ts")).loadRegistry(options) };
}

async function listPlugins(flags: ModuleFlags & { json?: boolean }): Promise<void> {
  const { registry } = await load(flags);
  const ofFolders = registry.folders.flatMap(({ prefix, registry: own }) =>
    own.plugins.filter((plugin) => !registry.plugins.includes(plugin)).map((plugin) => ({ plugin, folder: prefix })),
  );
  const rows = [...ofFolders, ...registry.plugins.map((plugin) => ({ plugin, folder: undefined }))].map(
    ({ plugin, folder }) => ({ name: plugin.name, folder, hooks: hooksOf(plugin) }),
  );
  if (flags.json) return console.log(JSON.stringify(rows, null, 2));
  for (const { name, folder, hooks } of rows) {
    console.log(folder ? `${name} (for ${folder})` : name);
    for (const [hook, names] of Object.entries(hooks))
      console.log(`  ${hook.padEnd(16)} ${names.join(", ")}`.trimEnd());
  }
}

/** Each hook that a plugin has, with the names of its parts if they have any. */
function hooksOf({ name, adapters, serializers, analyses, routes, ...others }: Plugin): Record<string, string[]> {
  const hooks = {
    adapters: adapters?.map(({ mediaType }) => mediaType),
    serializers: serializers?.map(({ family, spec, mediaTypes }) => `${spec ?? family} as ${mediaTypes[0]}`),
    analyses: analyses?.map((analysis) => analysis.name),
    routes: routes?.map(({ methods = ["GET"], path }) => `${methods.join("|")} ${path}`),
    ...Object.fromEntries(
      Object.entries(others).map(([hook, parts]) => [hook, parts && (Array.isArray(parts) ? [] : Object.keys(parts))]),
    ),
  };
  return Object.fromEntries(
    Object.entries(hooks).flatMap(([hook, names]) => (names ? [[hook, [...new Set(names)]]] : [])),
  );
}

async function runCommand(words: string[], flags: ModuleFlags): Promise<void> {
  const { options, registry } = await load(flags);
  const offered = registry.collect((plugin) => Object.entries(plugin.commands ?? {}));
  const names = [...new Set(offered.map(({ part: [name] }) => name))];
  if (names.length === 0) throw invalid("No plugin with a command is loaded. Name one with --plugin or --config.");
  const [wanted = "--help", ...rest] = words;
  if (!wanted.startsWith("-") && !names.includes(wanted)) {
    throw invalid(`No plugin has the command "${wanted}". ${suggestion(wanted, names)}`);
  }
  const parser = new Command("beamtile run").helpCommand(false);
  for (const {
    plugin,
    part: [name, definition],
  } of offered) {
    if (parser.commands.some((other) => other.name() === name)) continue;
    const command = parser.command(name).description(definition.description);
    if (definition.arguments) command.arguments(definition.arguments);
    for (const [flag, help] of Object.entries(definition.options ?? {})) command.option(flag, help);
    command.action(() =>
      runWithServer(definition, command, options).catch((error) => {
        throw isBeamtileError(error) ? error : invalid(`The command ${name} of ${plugin} failed: ${messageOf(error)}`);
      }),
    );
  }
  await parser.parseAsync([wanted, ...rest], { from: "user" });
}

async function runWithServer(definition: PluginCommand, parsed: Command, options: ServerOptions): Promise<void> {
  let starting: Promise<RunningServer> | undefined;
  async function start() {
    if (!options.trees) throw invalid("This command needs --config, with a catalog or trees.");
    const local = { ...options, host: "127.0.0.1", port: 0, tls: undefined };
    starting ??= import("../server.ts").then(({ startServer }) => startServer(local));
    const server = await starting;
    await server.indexed;
    return server.handle;
  }
  try {
    await definition.run({ args: parsed.args, options: parsed.opts(), start });
  } finally {
    await (await starting)?.close();
  }
}
