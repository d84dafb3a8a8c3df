import * as z from "zod";
import type { AccessPolicyFactory, Asker, Grant } from "../../plugin/index.ts";
import { READ_SCOPES } from "../scopes.ts";
import { ARGS, commonArgs, listOf, mapOf, name, parseSettings } from "./settings.ts";
import { adminGrant, identityOf, refusal } from "./tag-rules.ts";

const everything = z.string().regex(/^(tiled\..*[.:])?(ALL|ALL_ACCESS)$/, "Give a list of keys, or ALL");

const argsSchema = commonArgs.extend({
  access_lists: mapOf(z.union([everything, listOf(name)], "Give a list of keys, or ALL")),
  public: listOf(name),
  admins: listOf(name),
});

const tagOf = (key: string) => `entry:${key}`;

/** Each user has a list of top-level keys, and with each key all that is below it. */
export const simplePolicy: AccessPolicyFactory = (given) => {
  const args = parseSettings(argsSchema, given, ARGS);
  const reading = new Set(args.scopes.filter((scope) => READ_SCOPES.some((each) => each === scope)));

  function grantOf(asker: Asker): Grant {
    const id = identityOf(asker, args.provider)?.id ?? "";
    if (asker.isAdmin || args.admins.includes(id)) return adminGrant([...asker.scopes]);
    const list = args.access_lists.get(id) ?? [];
    const tags = new Map(args.public.map((key) => [tagOf(key), reading]));
    if (typeof list === "string") return { tags, everywhere: args.scopes };
    for (const key of list) tags.set(tagOf(key), new Set(args.scopes));
    // Whoever has a key on their list may be the one to create it.
    const root = args.scopes.filter((scope) => ["create:node", "write:metadata", "register"].includes(scope));
    return { tags, root: list.length > 0 ? root : [] };
  }

  return {
    grantOf,
    approve(asker, { before, requested, labelWith }) {
      if (requested?.length) throw refusal("it goes by top-level keys, and takes no tags.");
      const { tags, everywhere } = grantOf(asker);
      const isListed = everywhere || labelWith([]).tags.some((tag) => tags?.get(tag)?.has("write:metadata"));
      if (!isListed) throw refusal("you may write only under the top-level keys on your list.");
      return before?.accessTags ?? [];
    },
    labelling: {
      edition: "top-level keys",
      label: ({ keys: [top] }) => (top === undefined ? { tags: [], isPassage: true } : { tags: [tagOf(top)] }),
    },
  };
};
