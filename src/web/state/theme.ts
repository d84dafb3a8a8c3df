import { recall, remember } from "./settings.ts";
import { Store } from "./store.ts";

type Theme = "light" | "dark";

const prefersDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = (): Theme => (prefersDark.matches ? "dark" : "light");

export const theme = new Store<Theme>("light");

function show(chosen: Theme): void {
  document.documentElement.dataset.theme = chosen;
  theme.set(chosen);
}

export function followTheme(): void {
  const update = () => show(recall<Theme>("theme") ?? systemTheme());
  prefersDark.addEventListener("change", update);
  update();
}

/** Choosing the system's own theme goes back to following it. */
export function toggleTheme(): void {
  const other = theme.value === "dark" ? "light" : "dark";
  remember("theme", other === systemTheme() ? undefined : other);
  show(other);
}
