import type { Draft } from "./drafts.ts";

/**
 * The keys that a new node may take, best first. Among namesakes a folder takes the bare name and files keep
 * their extensions. A file that had a key before it became unreadable gets it back.
 */
export function* keysFor(draft: Draft, hasNamesake: boolean): Generator<string> {
  const [first] = draft.items;
  const former = draft.group && first?.row.key;
  if (former && (former === draft.key || former === draft.longKey)) yield former;
  if (!hasNamesake || !draft.group) yield draft.key;
  yield draft.longKey;
  if (draft.group && first) yield first.listed.name;
  for (let number = 2; ; number++) yield `${draft.longKey}.${number}`;
}
