// npm run bench [-- SUITE... --alone]: installs what is missing, then measures Beamtile beside its peers.
import { ensurePython, PYTHON } from "./lib/python.js";
import { run } from "./lib/run.js";
import { ensureBuilt, ensureInstalled } from "./lib/setup.js";
import { findOnPath, installSystemPackages } from "./lib/system.js";

ensureInstalled();
ensurePython();
ensureBuilt();
if (!findOnPath("wrk")) installSystemPackages("wrk");
run(PYTHON, ["-B", "-m", "bench", ...process.argv.slice(2)]);
