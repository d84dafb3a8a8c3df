import { notFound } from "../model/errors.ts";
import type { Adapter, Analysis, MediaTypeHook, Plugin, Serializer, Walker } from "../plugin/index.ts";
import { type AnalysisDefaults, checkDefaults } from "./analysis-parameters.ts";

/** How each thread finds the same plugins. */
export interface PluginSetup {
  /** Module URLs. An earlier plugin overrides a later one, so the built-in one comes last. */
  modules: string[];
  /** The user's media types, by extension. */
  extensions: Record<string, string>;
  analysisDefaults?: AnalysisDefaults | undefined;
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
  readonly analyses: Owned<Analysis>[];

  private constructor(
    readonly plugins: readonly Plugin[],
    readonly extensions: Readonly<Record<string, string>>,
    readonly analysisDefaults: AnalysisDefaults,
  ) {
    this.adapters = this.collect((plugin) => plugin.adapters);
    this.mediaTypeHooks = this.collect((plugin) => plugin.detectMediaType && [plugin.detectMediaType]);
    this.walkers = this.collect((plugin) => Object.entries(plugin.walkers ?? {}));
    this.serializers = this.collect((plugin) => plugin.serializers);
    this.analyses = this.collect((plugin) => plugin.analyses).filter(
      ({ part }, at, all) => all.findIndex((other) => other.part.name === part.name) === at,
    );
    checkDefaults(
      analysisDefaults,
      this.analyses.map(({ part }) => part),
    );
  }

  static async load({ modules, extensions, analysisDefaults = {} }: PluginSetup): Promise<Registry> {
    const plugins: Plugin[] = await Promise.all(modules.map(async (url) => (await import(url)).default));
    return new Registry(plugins, extensions, analysisDefaults);
  }

  collect<Part>(partsOf: (plugin: Plugin) => readonly Part[] | undefined): Owned<Part>[] {
    return this.plugins.flatMap((plugin) => (partsOf(plugin) ?? []).map((part) => ({ plugin: plugin.name, part })));
  }

  analysisNamed(name: string): Owned<Analysis> {
    const found = this.analyses.find(({ part }) => part.name === name);
    if (found) return found;
    throw notFound(
      `There is no analysis "${name}". There are ${this.analyses.map(({ part }) => part.name).join(", ")}.`,
    );
  }

  /** Parameters such as `;header=present` count only if an adapter names them. */
  adapterFor(mediaType: string): Owned<Adapter> | undefined {
    const named = (name: string) =>
      this.adapters.find(({ part }) => part.mediaType === name || part.aliases?.includes(name));
    const [essence = "", ...parameters] = mediaType.split(";").map((piece) => piece.trim());
    return named(mediaType) ?? named([essence, ...parameters].join(";")) ?? named(essence);
  }
}
