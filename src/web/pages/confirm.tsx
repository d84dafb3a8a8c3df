import { useState } from "preact/hooks";
import { Problem } from "../parts/notices.tsx";
import { useAction } from "../state/use-loaded.ts";

/** A button for what cannot be undone: it acts on the second press. */
export function Confirm({ label, action, onDone }: { label: string; action(): Promise<unknown>; onDone(): void }) {
  const [isArmed, setArmed] = useState(false);
  const { run, error, isBusy } = useAction();
  const press = () => (isArmed ? run(() => action().then(onDone)) : setArmed(true));
  return (
    <>
      <button
        type="button"
        class={isArmed ? "danger" : ""}
        disabled={isBusy}
        onClick={press}
        onBlur={() => setArmed(false)}
      >
        {isArmed ? `${label} for good?` : label}
      </button>
      <Problem error={error} />
    </>
  );
}
