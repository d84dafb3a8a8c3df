import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Icon, type IconName } from "./icons.tsx";

interface MenuProps {
  label: string;
  icon?: IconName;
  /** Drawn only while it is open. */
  children: ComponentChildren;
}

const MARGIN = 8;

/** A button that opens a panel. Escape, a click elsewhere or tabbing away closes it. */
export function Menu({ label, icon, children }: MenuProps) {
  const [isOpen, setOpen] = useState(false);
  const holder = useRef<HTMLDivElement>(null);
  const panel = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    const element = panel.current;
    if (!element) return;
    const keepInWindow = new ResizeObserver(() => {
      element.style.translate = "";
      element.style.translate = `${Math.max(0, MARGIN - element.getBoundingClientRect().left)}px`;
    });
    keepInWindow.observe(element);
    const stopper = new AbortController();
    const closeFromOutside = ({ target }: Event) => holder.current?.contains(target as Node) || setOpen(false);
    const closeByKey = ({ key }: KeyboardEvent) => {
      if (key !== "Escape") return;
      setOpen(false);
      holder.current?.querySelector("button")?.focus();
    };
    addEventListener("pointerdown", closeFromOutside, { signal: stopper.signal });
    addEventListener("focusin", closeFromOutside, { signal: stopper.signal });
    addEventListener("keydown", closeByKey, { signal: stopper.signal });
    return () => {
      stopper.abort();
      keepInWindow.disconnect();
    };
  }, [isOpen]);
  return (
    <div class="menu" ref={holder}>
      <button type="button" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        {icon && <Icon name={icon} />}
        <span>{label}</span>
      </button>
      {isOpen && (
        <div class="panel" ref={panel}>
          {children}
        </div>
      )}
    </div>
  );
}
