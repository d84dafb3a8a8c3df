import type { AccessChange, AccessPolicyFactory, Asker, Grant, Label } from "../../plugin/index.ts";
import type { Member } from "./definitions.ts";
import { PolicyFile } from "./policy-file.ts";
import { isProposalTag, ProposalRules } from "./proposal-rules.ts";
import { ARGS, commonArgs, name, parseSettings } from "./settings.ts";
import { refusal, TagRules } from "./tag-rules.ts";

/** A run that has just ended may seem this much older, by its time zone or a slow upload. */
const LEEWAY_MS = 24 * 3600 * 1000;

const argsSchema = commonArgs.extend({ definitions: name });

/** Each run belongs to a proposal, whose members may use it, and becomes public when its embargo ends. */
export const proposalPolicy: AccessPolicyFactory = async (given, context) => {
  const args = parseSettings(argsSchema, given, ARGS);
  const file = await PolicyFile.open(args.definitions, (document) => new ProposalRules(document, args.scopes), context);
  return {
    grantOf: (asker) => new MemberRules(file.rules, asker, args).grant(),
    approve: (asker, change) => new MemberRules(file.rules, asker, args).approve(change),
    get labelling() {
      const { rules } = file;
      return { edition: rules.edition, label: rules.label.bind(rules) };
    },
    close: () => file.close(),
  };
};

class MemberRules extends TagRules {
  constructor(
    private readonly rules: ProposalRules,
    asker: Asker,
    args: { provider: string; scopes: readonly string[] },
  ) {
    super(rules.definitions, asker, args);
  }

  override grant(): Grant {
    return { everywhere: this.member ? this.rules.staffScopesOf(this.member) : [], ...super.grant() };
  }

  approve(change: AccessChange): readonly string[] {
    const tags = this.ownTagsAfter(change);
    if (!this.asker.isAdmin) this.requireSameAudience(change, change.labelWith(tags));
    return tags;
  }

  private ownTagsAfter({ before, requested, labelWith }: AccessChange): readonly string[] {
    if (requested) {
      const current = before?.label.tags ?? [];
      const foreign = current.find((tag) => isProposalTag(tag) && !this.owns(tag));
      if (foreign && !this.asker.isAdmin) throw refusal(`only the owners of "${foreign}" may share or move its nodes.`);
      return this.retag(current, requested);
    }
    if (before) return before.accessTags;
    const only = this.asker.accessTags;
    const tags = labelWith([]).tags.filter((tag) => only?.has(tag) ?? true);
    return this.holds(["create:node"], tags) && (!only || tags.length > 0) ? [] : this.privateTags();
  }

  /** Labels follow from metadata, so editing that must not be a way round the rules for tags. */
  private requireSameAudience({ before, parent, requested }: AccessChange, after: Label): void {
    if (before && after.note !== before.label.note) throw refusal("only admins may change a run's proposal.");
    if (before?.label.isPassage && !after.isPassage && !requested)
      throw refusal("only admins may make a folder a run.");
    if (before && !before.label.isPassage && after.isPassage)
      throw refusal("only admins may make a run a plain folder.");
    const [was, now] = [before?.label.publicAt, after.publicAt];
    if (now === was || (requested && now === undefined)) return;
    if (was === undefined && now !== undefined) {
      const earliest = this.rules.publicAt(after.note as string, Date.now() - LEEWAY_MS) ?? Number.POSITIVE_INFINITY;
      // The services that record runs are the facility's own, and may be catching up.
      if (now >= earliest || now === parent?.publicAt || this.asker.principal?.type === "service") return;
    }
    throw refusal("run.end_time sets when a run becomes public, so only admins may change it or put it in the past.");
  }

  protected override grantsTo(member: Member) {
    return [...super.grantsTo(member), ...this.rules.grantsByGroups(member)];
  }

  protected override isDefined(tag: string): boolean {
    return isProposalTag(tag) || super.isDefined(tag);
  }

  protected override mayAdd(tag: string): boolean {
    return super.mayAdd(tag) || (isProposalTag(tag) && this.holds(["create:node"], [tag]));
  }
}
