import * as z from "zod";
import type { AccessPolicyFactory, Asker } from "../../plugin/index.ts";
import { Definitions, definitionsSchema } from "./definitions.ts";
import { PolicyFile } from "./policy-file.ts";
import { ARGS, commonArgs, parseSettings } from "./settings.ts";
import { TagRules } from "./tag-rules.ts";

const argsSchema = commonArgs.extend({
  tag_definitions: z.string({ error: "Name the YAML file that defines the tags. It needs no compiling" }),
  // Tiled reads compiled tags through this class.
  access_tags_parser: z.unknown().optional(),
});

/** Tiled's tag-based policy: each node has its own tags, and a file says who may do what under each tag. */
export const tagPolicy: AccessPolicyFactory = async (given, context) => {
  const args = parseSettings(argsSchema, given, ARGS);
  const compile = (document: unknown) => {
    parseSettings(z.object({ tags: z.custom((tags) => tags !== undefined, "This section is missing") }), document);
    return new Definitions(parseSettings(definitionsSchema, document), args.scopes);
  };
  const file = await PolicyFile.open(args.tag_definitions, compile, context);
  const rulesOf = (asker: Asker) => new TagRules(file.rules, asker, args);
  return {
    grantOf: (asker) => rulesOf(asker).grant(),
    approve(asker, { before, requested }) {
      if (requested) return rulesOf(asker).retag(before?.accessTags ?? [], requested);
      return before?.accessTags ?? rulesOf(asker).privateTags();
    },
    close: () => file.close(),
  };
};
