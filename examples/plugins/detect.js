// A detection hook, for a logger that numbers its CSV files in the extension: cryostat.001, cryostat.002...
//
//   beamtile serve directory examples/data --mimetype-hook examples/plugins/detect.js:detect
import { basename } from "node:path";

/** @type {import("beamtile/plugin").MediaTypeHook} */
export function detect(path, found) {
  return /^cryostat\.\d+$/.test(basename(path)) ? "text/csv" : found;
}
