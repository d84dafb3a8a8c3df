import { lazy } from "../parts/lazy.tsx";
import { Menu } from "../parts/menu.tsx";
import type { Subject } from "./subject.ts";

const Downloads = lazy(async () => (await import("./downloads.tsx")).Downloads);
const Snippets = lazy(async () => (await import("./snippets.tsx")).Snippets);

/** `of` names the subject, where it is one of several on screen. */
export function Share({ subject, of }: { subject: Subject; of?: string | undefined }) {
  const which = of && <p class="hint">The data of {of}:</p>;
  return (
    <div class="row">
      <Menu label="Download" icon="download">
        {which}
        <Downloads subject={subject} />
      </Menu>
      <Menu label="Code" icon="code">
        {which}
        <Snippets subject={subject} />
      </Menu>
    </div>
  );
}
