import type { ComponentChildren } from "preact";

/** A table that may be wider than the window, and can then be scrolled by keyboard too. */
export function Grid({ label, kind = "", children }: { label: string; kind?: string; children: ComponentChildren }) {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: it scrolls
    <section class={`grid ${kind}`} aria-label={label} tabIndex={0}>
      <table>{children}</table>
    </section>
  );
}

export function Head({ names }: { names: readonly string[] }) {
  return (
    <thead>
      <tr>
        {names.map((name) => (
          <th key={name} scope="col">
            {name}
          </th>
        ))}
      </tr>
    </thead>
  );
}
