import { useState } from "preact/hooks";
import { Segments } from "../parts/choices.tsx";
import { CopyButton } from "../parts/copy-button.tsx";
import { client, hasSession } from "../state/session.ts";
import { recall, remember, SETTINGS } from "../state/settings.ts";
import { LANGUAGES } from "./code.ts";
import type { Subject } from "./subject.ts";

type Language = keyof typeof LANGUAGES;

export function Snippets({ subject }: { subject: Subject }) {
  const [language, setLanguage] = useState(recall<Language>("language") ?? "Python");
  const needsKey = client.about.authentication.required || hasSession();
  const code = LANGUAGES[language](subject, { url: location.origin + SETTINGS.root, needsKey });
  const choose = (chosen: string) => {
    remember("language", chosen);
    setLanguage(chosen as Language);
  };
  return (
    <div class="snippets">
      <div class="row spread">
        <Segments label="Language" value={language} options={Object.keys(LANGUAGES)} onChange={choose} />
        <CopyButton text={code} />
      </div>
      <pre>
        <code>{code}</code>
      </pre>
      {needsKey && <p class="hint">It takes your API key from the environment variable TILED_API_KEY.</p>}
    </div>
  );
}
