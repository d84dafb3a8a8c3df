import type { TableNode } from "beamtile/plugin";
import { stringify } from "yaml";
import type { Provenance } from "./reflectivity.ts";

const FIRST_LINE = "# ORSO reflectivity data file | 1.1 standard | YAML encoding | https://www.reflectometry.org/";

const COLUMNS = [
  { name: "Qz", unit: "1/angstrom", physical_quantity: "normal momentum transfer" },
  { name: "R", physical_quantity: "specular reflectivity" },
  { error_of: "R", error_type: "uncertainty", value_is: "sigma" },
  { error_of: "Qz", error_type: "resolution", value_is: "sigma" },
];

/** The table of a `reflectivity` result as ORSO text. */
export async function orsoText(curve: TableNode): Promise<string> {
  const header = headerOf(curve.metadata as Provenance & { values: { theta: number } });
  // orsopy reads YAML 1.1, in which a title such as "no" or "1_000" needs quotes to stay text.
  const yaml = stringify(header, {
    version: "1.1",
    lineWidth: 0,
    defaultStringType: "QUOTE_DOUBLE",
    defaultKeyType: "PLAIN",
    doubleQuotedAsJSON: true,
  });
  const lines = [FIRST_LINE, ...yaml.trimEnd().split("\n"), "# Qz (1/angstrom)  R  sR  sQz"].map((line) => `# ${line}`);
  for await (const batch of curve.read(0, ["Qz", "R", "sR", "sQz"])) {
    for (const row of batch) lines.push(row.toArray().map(cellText).join(" "));
  }
  return `${lines.join("\n")}\n`;
}

function cellText(value: number | null): string {
  return value !== null && Number.isFinite(value) ? value.toExponential(16) : "nan";
}

function headerOf({ experiment, wavelength, source, direct, values }: Provenance & { values: { theta: number } }) {
  const { instrument = null, title = null, sample = null, proposal, start_time = null } = experiment;
  return {
    data_source: {
      owner: { name: null, affiliation: null },
      experiment: {
        title,
        instrument,
        start_date: start_time,
        probe: "neutron",
        facility: "ISIS",
        proposalID: proposal,
      },
      sample: { name: sample },
      measurement: {
        instrument_settings: {
          incident_angle: { magnitude: values.theta, unit: "deg" },
          wavelength: { min: wavelength[0], max: wavelength[1], unit: "angstrom" },
        },
        data_files: [{ file: source }],
        additional_files: direct === null ? undefined : [{ file: direct, comment: "direct beam" }],
        scheme: "energy-dispersive",
      },
    },
    reduction: {
      software: { name: "Beamtile" },
      corrections: ["divided by the monitor", ...(direct === null ? [] : ["divided by the direct beam"])],
      comment: "A quick look: no background is subtracted and no footprint corrected.",
    },
    data_set: 0,
    columns: COLUMNS,
  };
}
