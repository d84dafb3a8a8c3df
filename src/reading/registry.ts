import type { Adapter, MediaTypeHook, Plugin, Serializer, Walker } from "../plugin/index.ts";

/** How each thread finds the same plugins. */
export interface PluginSetup {
  /** Module URLs. An earlier plugin overrides a later one, so the built-in one comes last. */
  modules: string[];
  /** The user's media types, by extension. */
  extensions: Record<string, string>;
}

export interface Owned<Part> {
  plugin: string;
  part: Part;
}

/** What the loaded plugins offer, in order of precedence. */
export class Registry {
  readonly adapters: Owned<Adapter>[];
  readonly mediaTypeHooks: Owned<MediaTypeHook>[];
  readonly walkers: Owned<[name: string, Walker]>[];
  readonly serializers: Owned<Serializer>[];

  private constructor(
    readonly plugins: readonly Plugin[],
    readonly extensions: Readonly<Record<string, string>>,
  ) {
    this.adapters = this.collect((plugin) => plugin.adapters);
    this.mediaTypeHooks = this.collect((plugin) => plugin.detectMediaType && [plugin.detectMediaType]);
    this.walkers = this.collect((plugin) => Object.entries(plugin.walkers ?? {}));
    this.serializers = this.collect((plugin) => plugin.serializers);
  }

  static async load({ modules, extensions }: PluginSetup): Promise<Registry> {
    const plugins: Plugin[] = await Promise.all(modules.map(async (url) => (await import(url)).default));
    return new Registry(plugins, extensions);
  }

  collect<Part>(partsOf: (plugin: Plugin) => readonly Part[] | undefined): Owned<Part>[] {
    return this.plugins.flatMap((plugin) => (partsOf(plugin) ?? []).map((part) => ({ plugin: plugin.name, part })));
  }

  /** Parameters such as `;header=present` count only if an adapter names them. */
  adapterFor(mediaType: string): Owned<Adapter> | undefined {
    const named = (name: string) =>
      this.adapters.find(({ part }) => part.mediaType === name || part.aliases?.includes(name));
    const [essence = "", ...parameters] = mediaType.split(";").map((piece) => piece.trim());
    return named(mediaType) ?? named([essence, ...parameters].join(";")) ?? named(essence);
  }
}
