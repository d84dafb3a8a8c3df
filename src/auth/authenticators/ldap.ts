import { type Client, type Entry, Filter, ResultCodeError, SASL_MECHANISMS, type SearchOptions } from "ldapts";
import type { Login, PasswordAuthenticator } from "../../plugin/index.ts";
import type { Warn } from "./arguments.ts";
import { withDirectory } from "./ldap-connection.ts";
import { directoryAddressOf, type LdapSettings, ldapSettingsOf } from "./ldap-settings.ts";

const NO_SUCH_OBJECT = 32;
/** No such object, a bad DN, inappropriate authentication, invalid credentials. */
const REFUSED_BINDS = [NO_SUCH_OBJECT, 34, 48, 49];
const NO_ATTRIBUTES = ["1.1"];

/** Someone in the directory. `name` fills templates, and `dn` is known only after a look-up. */
interface Person {
  id: string;
  name: string;
  dn?: string;
}

export function ldap(given: object, { warn }: { warn: Warn }): PasswordAuthenticator {
  const settings = ldapSettingsOf(given);
  const address = directoryAddressOf(settings);
  const validName = new RegExp(`^(?:${settings.valid_username_regex})`);
  if (address.security === "none") warn("passwords go to the directory unencrypted.");
  const { lookup_dn, lookup_dn_search_user: searcher, lookup_dn_search_password } = settings;
  const bindSearcher = (client: Client) => (searcher ? client.bind(searcher, lookup_dn_search_password) : undefined);

  const authenticate = (username: string, password: string) =>
    withDirectory(address, async (client) => {
      if (lookup_dn) await bindSearcher(client);
      const person = lookup_dn ? await findPerson(client, settings, username) : { id: username, name: username };
      const dn = person && (await bindAs(client, settings, person, password));
      if (!person || !dn) return undefined;
      // Later look-ups must see the groups that a login sees.
      await bindSearcher(client);
      return admit(client, settings, person, person.dn ?? dn);
    });

  const lookUp = (id: string) =>
    withDirectory(address, async (client) => {
      await bindSearcher(client);
      const person = await findPerson(client, searchById(settings), id);
      return person?.dn === undefined ? undefined : admit(client, settings, { ...person, id }, person.dn);
    });

  return {
    mode: "internal",
    confirmationMessage: settings.confirmation_message,
    // A directory takes a bind with an empty password as an anonymous one, and says that it succeeded.
    authenticate: async (username, password) =>
      validName.test(username) && password.trim() !== "" ? authenticate(username, password) : undefined,
    lookUp: lookup_dn && searcher ? lookUp : undefined,
  };
}

function nameAttributeOf({ lookup_dn_user_dn_attribute, user_attribute }: LdapSettings): string {
  return lookup_dn_user_dn_attribute ?? user_attribute;
}

/** An id need not be what its owner typed. The config's filter, which may shut out disabled accounts, is kept if it fits. */
function searchById(settings: LdapSettings): LdapSettings {
  if (!settings.use_lookup_dn_username) return settings;
  const { lookup_dn_search_filter: filter } = settings;
  const user_attribute = nameAttributeOf(settings);
  const byId = `(${user_attribute}={login})`;
  const fits = fill(filter, { login_attr: user_attribute }).includes(byId);
  return { ...settings, user_attribute, lookup_dn_search_filter: fits ? filter : byId };
}

async function findPerson(client: Client, settings: LdapSettings, login: string): Promise<Person | undefined> {
  const values = { login_attr: settings.user_attribute, login: Filter.escape(login) };
  const attribute = nameAttributeOf(settings);
  const options = { filter: fill(settings.lookup_dn_search_filter, values), attributes: [attribute], sizeLimit: 2 };
  const [entry, namesake] = (await client.search(settings.user_search_base ?? "", options)).searchEntries;
  const [name] = entry && !namesake ? valuesOf(entry, attribute) : [];
  return entry && name ? { id: settings.use_lookup_dn_username ? name : login, name, dn: entry.dn } : undefined;
}

/** Gives the DN that took the password. */
async function bindAs(client: Client, settings: LdapSettings, { name, dn }: Person, password: string) {
  const filled = settings.bind_dn_template.map((template) => fill(template, { username: escapeDnValue(name) }));
  for (const candidate of filled.length > 0 ? filled : [dn]) {
    // The client would take such a name as a mechanism.
    if (!candidate || (SASL_MECHANISMS as readonly string[]).includes(candidate)) continue;
    try {
      await client.bind(candidate, password);
      return candidate;
    } catch (error) {
      if (!(error instanceof ResultCodeError && REFUSED_BINDS.includes(error.code))) throw error;
    }
  }
  return undefined;
}

/** Applies the config's conditions, and finds the person's groups. */
async function admit(client: Client, settings: LdapSettings, person: Person, dn: string): Promise<Login | undefined> {
  const { search_filter, allowed_groups, group_search_base, group_name_attribute, auth_state_attributes } = settings;
  const username = Filter.escape(person.name);
  if (search_filter) {
    const filter = fill(search_filter, { userattr: settings.user_attribute, username });
    const options = { filter, attributes: NO_ATTRIBUTES, sizeLimit: 2 };
    if ((await client.search(settings.user_search_base ?? "", options)).searchEntries.length !== 1) return undefined;
  }
  const filter = `(|(member=${Filter.escape(dn)})(uniqueMember=${Filter.escape(dn)})(memberUid=${username}))`;
  const allowing = allowed_groups.map((group) => entryAt(client, group, { filter, attributes: NO_ATTRIBUTES }));
  if (allowing.length > 0 && !(await Promise.all(allowing)).some(Boolean)) return undefined;

  const groupSearch = { filter, attributes: [group_name_attribute], paged: true };
  const groups = group_search_base ? (await client.search(group_search_base, groupSearch)).searchEntries : [];
  const own = auth_state_attributes.length > 0 && (await entryAt(client, dn, { attributes: auth_state_attributes }));
  return {
    id: person.id,
    groups: groups.flatMap((group) => valuesOf(group, group_name_attribute)),
    state: own ? Object.fromEntries(auth_state_attributes.map((name) => [name, valuesOf(own, name)])) : {},
  };
}

async function entryAt(client: Client, dn: string, options: SearchOptions): Promise<Entry | undefined> {
  try {
    return (await client.search(dn, { ...options, scope: "base" })).searchEntries[0];
  } catch (error) {
    if (error instanceof ResultCodeError && error.code === NO_SUCH_OBJECT) return undefined;
    throw error;
  }
}

/** Attributes' names have no case. Binary values come in base64. */
function valuesOf(entry: Entry, attribute: string): string[] {
  return Object.entries(entry)
    .filter(([name]) => name.toLowerCase() === attribute.toLowerCase())
    .flatMap(([, values]) => [values].flat())
    .map((value) => (typeof value === "string" ? value : value.toString("base64")));
}

function fill(template: string, values: Readonly<Record<string, string>>): string {
  return template.replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole);
}

/** As RFC 4514 has it, in section 2.4. */
function escapeDnValue(value: string): string {
  return value.replace(/["+,;<=>\\]|^[ #]| $/g, "\\$&");
}
