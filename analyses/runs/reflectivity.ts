import { type AnalysisInput, type AnalysisResult, invalid } from "beamtile/plugin";
import { detectorCounts, FWHM_PER_SIGMA, type Measured, monitorCounts, ratio } from "../../src/reduction/measured.ts";
import {
  geometricEdges,
  momentumTransfer,
  slitResolution,
  wholeBinsBetween,
} from "../../src/reduction/reflectometry.ts";
import { MAX_LIST_LENGTH } from "../parameter-types.ts";
import { needed, type Parsed } from "../parameters.ts";
import { countsIn, wavelengthBands } from "./counting.ts";
import type { REFLECTIVITY } from "./parameters.ts";
import { Run } from "./run.ts";

type Parameters = Parsed<typeof REFLECTIVITY>;

/** What a curve was measured from, as its table's metadata. */
export type Provenance = {
  /** The sample run's `run.instrument`, `title` and so on. */
  experiment: Record<string, string>;
  wavelength: [number, number];
  source: string;
  direct: string | null;
};

const DEFAULT_DQ = 0.02;
const EXPERIMENT_FIELDS = ["instrument", "title", "sample", "proposal", "start_time"];

export async function run(parameters: Parameters, { node, nodes, path }: AnalysisInput): Promise<AnalysisResult> {
  const sample = await Run.of(node);
  sample.checkPeriod(parameters.period, "period");
  const theta = sample.setting(parameters.theta, "theta") + parameters.theta_offset;
  if (theta <= 0 || theta > 90)
    throw invalid(`theta plus theta_offset is ${theta}, but must be above 0 and at most 90.`);
  const slits = resolutionOf(sample, parameters, theta);
  const dq = parameters.dq ?? slits ?? DEFAULT_DQ;
  const resolution = slits ?? dq;
  const edges = edgesInQ(parameters, theta, dq);
  const wavelengths = edges.map((q) => momentumTransfer(theta, q)).reverse();

  const sameSpectra = { ...parameters, detectors: sample.detectors(parameters.detectors).map(({ number }) => number) };
  let curve = await intensitiesOf(sample, sameSpectra, wavelengths);
  if (nodes.direct) {
    const beam = await intensitiesOf(await Run.of(nodes.direct, "direct"), { ...sameSpectra, period: 1 }, wavelengths);
    curve = curve.map((intensity, bin) => ratio(intensity, beam[bin] as Measured));
  }
  const Qz = edges.slice(1).map((high, bin) => ((edges[bin] as number) + high) / 2);
  const experiment = Object.entries(sample.about).filter(([field]) => EXPERIMENT_FIELDS.includes(field));
  return {
    values: { theta, dq, resolution },
    columns: {
      Qz,
      R: curve.map(({ value }) => value),
      sR: curve.map(({ variance }) => Math.sqrt(variance)),
      sQz: Qz.map((q) => (q * resolution) / FWHM_PER_SIGMA),
    },
    metadata: {
      experiment: Object.fromEntries(experiment.map(([field, value]) => [field, String(value)])),
      wavelength: [wavelengths[0] as number, wavelengths.at(-1) as number],
      source: path,
      direct: parameters.direct ?? null,
    } satisfies Provenance,
  };
}

function resolutionOf(sample: Run, { slit_gaps, slit_distance }: Parameters, theta: number): number | undefined {
  if (!slit_gaps) return undefined;
  const [first, second] = [sample.setting(slit_gaps[0], "slit_gaps"), sample.setting(slit_gaps[1], "slit_gaps")];
  if (first <= 0 || second <= 0) throw invalid(`slit_gaps are ${first} and ${second}, but both must be above 0.`);
  return slitResolution(theta, [first, second], needed(slit_distance, "slit_distance", "with slit_gaps"));
}

function edgesInQ({ edges, wavelength }: Parameters, theta: number, dq: number): Float64Array {
  const given = edges ?? needed(wavelength, "wavelength or edges", "to set the range of Q");
  if ((given[0] as number) <= 0) throw invalid(`${edges ? "edges" : "wavelength"} must start above 0.`);
  if (edges) return Float64Array.from(edges);
  const [high = 0, low = 0] = given.map((bound) => momentumTransfer(theta, bound));
  const bins = wholeBinsBetween(low, high, dq);
  if (bins >= 1 && bins < MAX_LIST_LENGTH) return geometricEdges(low, dq, bins);
  throw invalid(
    `dq is ${dq}, which makes ${bins} bins in this wavelength band. It must make 1 to ${MAX_LIST_LENGTH - 1}.`,
  );
}

/** Detector over monitor in each band between rising `wavelengths`, in the order of rising Q. */
async function intensitiesOf(source: Run, parameters: Parameters, wavelengths: Float64Array): Promise<Measured[]> {
  const { period, monitor_band, flight_path, monitor_flight_path } = parameters;
  const [detectors, monitors] = [
    source.detectors(parameters.detectors),
    source.spectra(parameters.monitors, "monitors"),
  ];
  const monitorBands = wavelengthBands(
    monitor_band ?? wavelengths,
    monitors,
    monitor_flight_path,
    "monitor_flight_path",
  );
  const detectorSums = await countsIn(
    detectors,
    period,
    wavelengthBands(wavelengths, detectors, flight_path, "flight_path"),
  );
  const monitorSums = await countsIn(monitors, period, monitorBands);
  return detectorSums
    .map((sum, band) => ratio(detectorCounts(sum), monitorCounts(monitorSums[monitor_band ? 0 : band] as number)))
    .reverse();
}
