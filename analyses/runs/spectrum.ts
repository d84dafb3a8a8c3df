import { type AnalysisInput, type AnalysisResult, invalid } from "beamtile/plugin";
import { detectorCounts } from "../../src/reduction/measured.ts";
import { timePerSpacing, timePerWavelength } from "../../src/reduction/time-of-flight.ts";
import { columnsOf } from "../numbers.ts";
import { needed, type Parsed, refuseTogether } from "../parameters.ts";
import type { Bank, Geometry } from "./banks.ts";
import { type Bands, countsIn, onePerSpectrum } from "./counting.ts";
import type { SPECTRUM } from "./parameters.ts";
import { Run, type Spectrum } from "./run.ts";

type Parameters = Parsed<typeof SPECTRUM>;

export async function run(parameters: Parameters, { node }: AnalysisInput): Promise<AnalysisResult> {
  const { detectors, period, flight_path, l1 } = parameters;
  refuseTogether({ flight_path, l1 });
  const source = await Run.of(node);
  source.checkPeriod(period, "period");
  const spectra = source.detectors(detectors);
  const bands = await bandsOf(parameters, spectra);
  const counts = await countsIn(spectra, period, bands);
  return {
    values: { total: counts.reduce((sum, count) => sum + count, 0) },
    columns: {
      low: bands.edges.slice(0, -1),
      high: bands.edges.slice(1),
      ...columnsOf("counts", counts.map(detectorCounts)),
    },
  };
}

async function bandsOf(
  { unit, edges: given, flight_path, l1, two_theta }: Parameters,
  spectra: Spectrum[],
): Promise<Bands> {
  if (unit === "tof") return { edges: given ? Float64Array.from(given) : sharedEdges(spectra) };
  const edges = Float64Array.from(needed(given, "edges", `for the unit ${unit}`));
  const paths =
    l1 === undefined
      ? onePerSpectrum(needed(flight_path, "flight_path or l1", `for the unit ${unit}`), spectra, "flight_path")
      : (await fromFile(spectra, "distance", "flight_path")).map((distance) => l1 + distance);
  if (paths.some((path) => path <= 0)) throw invalid("l1 plus a detector's distance in the file is not above 0.");
  if (unit === "wavelength") return { edges, scales: paths.map(timePerWavelength) };
  const angles = two_theta
    ? onePerSpectrum(two_theta, spectra, "two_theta")
    : (await fromFile(spectra, "polar_angle", "two_theta")).map(Math.abs);
  const flat = angles.findIndex((angle) => angle === 0 || angle >= 360);
  if (flat >= 0) {
    throw invalid(`two_theta is ${angles[flat]} for spectrum ${spectra[flat]?.number}, which gives no d-spacing.`);
  }
  return { edges, scales: paths.map((path, at) => timePerSpacing(path, angles[at] as number)) };
}

function sharedEdges(spectra: readonly Spectrum[]): Float64Array {
  const [first, ...others] = [...new Set(spectra.map(({ bank }) => bank.edges))] as [Float64Array, ...Float64Array[]];
  const isSame = (edges: Float64Array) =>
    edges.length === first.length && edges.every((edge, at) => edge === first[at]);
  return needed(others.every(isSame) ? first : undefined, "edges", "to sum spectra whose time channels differ");
}

/** Each spectrum's distance or angle. `parameter` is the one to give if the file lacks it. */
async function fromFile(spectra: readonly Spectrum[], name: Geometry, parameter: string): Promise<number[]> {
  const byBank = new Map<Bank, Float64Array | undefined>();
  for (const { bank } of spectra) if (!byBank.has(bank)) byBank.set(bank, await bank.geometry(name));
  return spectra.map(({ bank, row, number }) => {
    const value = byBank.get(bank)?.[row];
    if (value !== undefined && Number.isFinite(value)) return value;
    throw invalid(`${parameter} is needed, since the file has no ${name} for spectrum ${number}.`);
  });
}
