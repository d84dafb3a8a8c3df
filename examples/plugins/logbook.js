// Adds to the web UI: see logbook-page.js, which runs in the browser.
import { definePlugin } from "beamtile/plugin";

export default definePlugin({ name: "logbook", web: new URL("./logbook-page.js", import.meta.url) });
