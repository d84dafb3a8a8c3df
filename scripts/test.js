// npm test [-- vitest's arguments]: installs what is missing, then lints, checks types by building, and tests.
import { ensureChromium } from "./lib/chromium.js";
import { ensureNginx } from "./lib/nginx.js";
import { ensurePython } from "./lib/python.js";
import { runTool } from "./lib/run.js";
import { build, ensureInstalled } from "./lib/setup.js";
import { ensureSlapd } from "./lib/slapd.js";

ensureInstalled();
ensurePython();
ensureChromium();
ensureSlapd();
ensureNginx();
runTool("biome", ["ci", "--error-on-warnings", "."]);
build();
runTool("vitest", ["run", ...process.argv.slice(2)]);
