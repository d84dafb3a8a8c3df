import type { ComponentChildren, InputHTMLAttributes } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import { countText } from "../format.ts";
import { change } from "../state/address.ts";
import { useAction } from "../state/use-loaded.ts";
import { Icon } from "./icons.tsx";
import { Menu } from "./menu.tsx";
import { Problem } from "./notices.tsx";

export type Option = string | readonly [value: string, text: string];

interface Choice {
  label: string;
  value: string;
  options: readonly Option[];
  onChange(value: string): void;
}

const pairOf = (option: Option) => (typeof option === "string" ? ([option, option] as const) : option);

export function Options({ options }: { options: readonly Option[] }) {
  return (
    <>
      {options.map(pairOf).map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </>
  );
}

export function Select({ label, value, options, onChange }: Choice) {
  return (
    <label class="control">
      <span aria-hidden="true">{label}</span>
      <select aria-label={label} value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        <Options options={options} />
      </select>
    </label>
  );
}

export function Segments({ label, value, options, onChange }: Choice) {
  return (
    <fieldset class="segments" aria-label={label}>
      {options.map(pairOf).map(([each, text]) => (
        <button key={each} type="button" aria-pressed={each === value} onClick={() => onChange(each)}>
          {text}
        </button>
      ))}
    </fieldset>
  );
}

export function Toggle({ label, isOn, onChange }: { label: string; isOn: boolean; onChange(isOn: boolean): void }) {
  return (
    <button type="button" aria-pressed={isOn} onClick={() => onChange(!isOn)}>
      {label}
    </button>
  );
}

export function Check(props: { checked: boolean; onChange(checked: boolean): void; children: ComponentChildren }) {
  return (
    <label class="check">
      <input
        type="checkbox"
        checked={props.checked}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
      {props.children}
    </label>
  );
}

export function toggled<Item>(items: readonly Item[], item: Item): Item[] {
  return items.includes(item) ? items.filter((each) => each !== item) : [...items, item];
}

const MOST_LISTED = 200;

interface PickerProps {
  label: string;
  all: readonly string[];
  chosen: readonly string[];
  nameOf?(item: string): string;
  onChange(chosen: string[]): void;
}

/** Chooses several of a list that may be long. */
export function Picker({ label, all, chosen, nameOf = String, onChange }: PickerProps) {
  const [wanted, setWanted] = useState("");
  const found = all.filter((item) => `${item} ${nameOf(item)}`.toLowerCase().includes(wanted.toLowerCase()));
  return (
    <Menu label={label} icon="columns">
      {all.length > 10 && (
        <input
          type="search"
          aria-label="Find in this list"
          placeholder="Find…"
          value={wanted}
          onInput={(event) => setWanted(event.currentTarget.value)}
        />
      )}
      <div class="choices">
        {found.slice(0, MOST_LISTED).map((item) => (
          <Check key={item} checked={chosen.includes(item)} onChange={() => onChange(toggled(chosen, item))}>
            <span>{nameOf(item)}</span>
          </Check>
        ))}
      </div>
      {found.length > MOST_LISTED && (
        <p class="hint">Type to find the other {countText(found.length - MOST_LISTED)}.</p>
      )}
    </Menu>
  );
}

const TYPING_MS = 250;

type TypedProps = Omit<InputHTMLAttributes<HTMLInputElement>, "value"> & {
  value: string;
  onSettle(text: string): void;
  /** For a field whose value may differ from what was typed: it is then put right only on leaving it. */
  isApproximate?: boolean;
};

/** A text field that reports once the typing pauses. */
export function Typed({ value, onSettle, isApproximate, ...rest }: TypedProps) {
  const [text, setText] = useState(value);
  const typing = useRef({ onSettle, timer: undefined as ReturnType<typeof setTimeout> | undefined });
  typing.current.onSettle = onSettle;
  const [isHeld, setHeld] = useState(false);
  useLayoutEffect(() => {
    if (typing.current.timer === undefined && !isHeld) setText(value);
  }, [value, isHeld]);
  useEffect(() => () => clearTimeout(typing.current.timer), []);
  const settle = (typed: string) => {
    clearTimeout(typing.current.timer);
    typing.current.timer = undefined;
    typing.current.onSettle(typed);
  };
  return (
    <input
      autocomplete="off"
      {...(rest as object)}
      value={text}
      onBlur={() => setHeld(false)}
      onChange={({ currentTarget }) => typing.current.timer !== undefined && settle(currentTarget.value)}
      onInput={({ currentTarget }) => {
        setText(currentTarget.value);
        setHeld(isApproximate === true);
        clearTimeout(typing.current.timer);
        typing.current.timer = setTimeout(settle, TYPING_MS, currentTarget.value);
      }}
    />
  );
}

/** A whole number from the address, within `0..length - 1`. */
export function indexIn(text: string | null | undefined, length = Number.MAX_SAFE_INTEGER): number {
  return Math.max(0, Math.min(length - 1, Math.floor(Number(text)) || 0));
}

interface PagerProps {
  /** The parameter that holds `start`. */
  name: string;
  noun: string;
  start: number;
  size: number;
  count: number;
}

export function Pager({ name, noun, start, size, count }: PagerProps) {
  if (count <= size && start === 0) return null;
  const moveTo = (first: number) => change({ [name]: Math.max(0, first) || undefined });
  const pages = Math.max(1, Math.ceil(count / size));
  return (
    <nav class="pager" aria-label={`Pages of ${noun}`}>
      <span>
        {start < count ? `${countText(start + 1)}–${countText(Math.min(count, start + size))}` : "None"} of{" "}
        {countText(count)} {noun}
      </span>
      <button
        type="button"
        aria-label={`Previous ${noun}`}
        disabled={start === 0}
        onClick={() => moveTo(Math.min(start, pages * size) - size)}
      >
        <Icon name="left" />
      </button>
      <Typed
        type="number"
        aria-label={`Page of ${noun}`}
        min={1}
        max={pages}
        value={String(Math.floor(start / size) + 1)}
        onSettle={(page) => page && moveTo(indexIn(String(Number(page) - 1), pages) * size)}
      />
      <button
        type="button"
        aria-label={`Next ${noun}`}
        disabled={start + size >= count}
        onClick={() => moveTo(start + size)}
      >
        <Icon name="right" />
      </button>
    </nav>
  );
}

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

export function CopyButton({ text }: { text: string }) {
  const [copied, setCopied] = useState<string>();
  const { run, error } = useAction();
  const copy = async () => {
    await writeClipboard(text);
    setCopied(text);
  };
  return (
    <>
      <button type="button" onClick={() => run(copy)}>
        {copied === text ? "Copied" : "Copy"}
      </button>
      <Problem error={error} />
    </>
  );
}

/** Pages on plain HTTP, as on an instrument's own network, have only the older way. */
async function writeClipboard(text: string): Promise<void> {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  const fill = (event: ClipboardEvent) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", fill);
  const isCopied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  if (!isCopied) throw new Error("The browser does not let this page copy. Select the text instead.");
}

/** Runs `handle` with a form's fields, in place of sending it. */
export function onSubmit(handle: (fields: FormData, form: HTMLFormElement) => unknown) {
  return (event: Event) => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    handle(new FormData(form), form);
  };
}

export function useTitle(title: string): void {
  useLayoutEffect(() => {
    document.title = `${title} · Beamtile`;
  }, [title]);
}
