import { address, pageHref, placeOf } from "./address.ts";
import { UI } from "./settings.ts";

/** The login page, which then leads back here. */
export function loginHref(): string {
  const { pathname, search } = address.value;
  return placeOf(address.value).page === "login"
    ? pathname + search
    : pageHref("login", [], { next: pathname + search });
}

/** Loads the page anew, so that nothing of the user before stays on it. Only the UI's own addresses are followed. */
export function restartAt(next: string | null | undefined): void {
  location.replace(next?.startsWith(`${UI}/`) ? next : `${UI}/`);
}
