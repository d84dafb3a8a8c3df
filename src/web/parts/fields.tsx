import type { InputHTMLAttributes } from "preact";
import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";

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

/** Runs `handle` with a form's fields, in place of sending it. */
export function onSubmit(handle: (fields: FormData, form: HTMLFormElement) => unknown) {
  return (event: Event) => {
    event.preventDefault();
    const form = event.currentTarget as HTMLFormElement;
    handle(new FormData(form), form);
  };
}
