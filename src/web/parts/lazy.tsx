import type { FunctionComponent } from "preact";
import { useLoaded } from "../state/use-loaded.ts";
import { Problem } from "./notices.tsx";

/** A component whose code is fetched when it is first shown, or earlier by `preload`. */
export function lazy<Props extends object>(load: () => Promise<FunctionComponent<Props>>) {
  let Ready: FunctionComponent<Props> | undefined;
  const preload = async () => {
    Ready = await load().catch((cause) => {
      throw new Error("A part of this page could not be fetched. Reload the page.", { cause });
    });
  };
  function Lazy(props: Props) {
    const { error } = useLoaded(preload, []);
    if (Ready) return <Ready {...props} />;
    return error ? <Problem error={error} /> : <p class="loading">Loading…</p>;
  }
  return Object.assign(Lazy, { preload });
}
