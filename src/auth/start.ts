import { sqlitePathOf } from "../catalog/catalog.ts";
import { invalid } from "../model/errors.ts";
import type { Log } from "../model/log.ts";
import type { Plugin } from "../plugin/index.ts";
import { LoginDatabase } from "./database.ts";
import { MultiUser } from "./multi-user.ts";
import type { AuthenticationOptions } from "./options.ts";
import { ensureIdentity } from "./principals.ts";
import { createProviders } from "./providers.ts";

export async function startLogins(
  options: AuthenticationOptions,
  { isPublic, plugins, log }: { isPublic: boolean; plugins: readonly Plugin[]; log: Log },
): Promise<MultiUser> {
  const { database: uri = ":memory:", admins = [], createDatabase = true } = options;
  const providers = await createProviders(options.providers ?? [], plugins, log);
  const stray = admins.find(({ provider }) => !providers.has(provider));
  if (stray) throw invalid(`The admin "${stray.id}" is of the provider "${stray.provider}", which is not configured.`);
  if (sqlitePathOf(uri) === ":memory:")
    log.warn("Sessions and API keys will end with this server. To keep them, set database.uri.");
  else if (!options.secretKeys)
    log.warn("Sessions will end with this server. To keep them, set authentication.secret_keys.");

  const database = await LoginDatabase.open(uri, createDatabase);
  try {
    for (const { provider, id } of admins)
      await database.transaction((session) => ensureIdentity(session, provider, { id }));
    return new MultiUser(database, providers, options, isPublic, log);
  } catch (error) {
    await database.close();
    throw error;
  }
}
