import type { Analysis, AnalysisInput, AnalysisResult } from "beamtile/plugin";
import { type Parameters, type Parsed, parseAll, schemaOf } from "./parameters.ts";
import { INTEGRALS, INTENSITY, POLARISATION, REFLECTIVITY, SPECTRUM } from "./runs/parameters.ts";
import { CENTRE_OF_MASS, FIT, PSI } from "./scans/parameters.ts";

/** The schema of these parameters, and a `run` that parses them and loads its code on first use. */
function taking<Declared extends Parameters>(
  declared: Declared,
  load: () => Promise<{ run(parameters: Parsed<Declared>, input: AnalysisInput): Promise<AnalysisResult> }>,
): Pick<Analysis, "parameters" | "run"> {
  let loaded: Awaited<ReturnType<typeof load>> | undefined;
  return {
    parameters: schemaOf(declared),
    async run(input) {
      loaded ??= await load();
      return loaded.run(parseAll(declared, input.parameters), input);
    },
  };
}

const ISIS_RUNS = ["ISISRun"];
const SCANS = ["table", "BlueskyRun", "BlueskyEventStream"];

export const analyses: Analysis[] = [
  {
    name: "intensity",
    description: "Detector counts in each period of an ISIS run, divided by monitor counts, frames or charge.",
    ...taking(INTENSITY, () => import("./runs/intensity.ts")),
    suits: ISIS_RUNS,
    alternatives: [["tof", "wavelength"]],
  },
  {
    name: "integrals",
    description: "The counts of each detector in one period of an ISIS run.",
    ...taking(INTEGRALS, () => import("./runs/integrals.ts")),
    suits: ISIS_RUNS,
  },
  {
    name: "spectrum",
    description: "The summed spectra of an ISIS run, against time of flight, wavelength or d-spacing.",
    ...taking(SPECTRUM, () => import("./runs/spectrum.ts")),
    suits: ISIS_RUNS,
    alternatives: [["flight_path", "l1"]],
  },
  {
    name: "polarisation",
    description: "The asymmetry between the intensities of two periods of an ISIS run.",
    ...taking(POLARISATION, () => import("./runs/polarisation.ts")),
    suits: ISIS_RUNS,
    alternatives: [["tof", "wavelength", "edges"]],
  },
  {
    name: "reflectivity",
    description: "R(Q) of an ISIS reflectometry run, with its resolution.",
    ...taking(REFLECTIVITY, () => import("./runs/reflectivity.ts")),
    suits: ISIS_RUNS,
    alternatives: [["wavelength", "edges"]],
    nodeParameters: ["direct"],
    tableOn: "ISISRun",
    serializers: [
      {
        family: "table",
        mediaTypes: ["text/x-orso"],
        extensions: ["ort"],
        write: async (curve) => (await import("./runs/orso-text.ts")).orsoText(curve),
      },
    ],
  },
  {
    name: "centre_of_mass",
    description: "The centroid of the area under a scan.",
    ...taking(CENTRE_OF_MASS, () => import("./scans/centre-of-mass.ts")),
    suits: SCANS,
  },
  {
    name: "fit",
    description: "A least-squares fit of a peak, an edge or a polynomial to a scan.",
    ...taking(FIT, () => import("./scans/fit.ts")),
    suits: SCANS,
  },
  {
    name: "psi",
    description: "The sample tilt at which the beam is narrowest on a linear detector.",
    ...taking(PSI, () => import("./scans/psi.ts")),
    suits: SCANS,
  },
];
