import * as is from "../parameter-types.ts";
import { defaulting, optional, required } from "../parameters.ts";

const MONITORS = "The spectrum numbers of the monitors.";
const FLIGHT_PATH = "Metres from the source to the detectors: one number, or one for each.";
const MONITOR_FLIGHT_PATH = "Metres from the source to the monitors: one number, or one for each.";

const detectors = optional(is.indices, "The spectrum numbers to sum, such as 4,7-9. By default, every detector.");
const monitors = optional(is.indices, MONITORS);
const period = defaulting(is.integer(1), "1", "The period, counted from 1.");
const flight_path = optional(is.positives, FLIGHT_PATH);
const wavelength = optional(is.bounds, "The band to count, as low,high in Å.");

export const INTENSITY = {
  detectors,
  monitors,
  normalise: optional(
    is.oneOf("monitor", "frames", "charge", "none"),
    "What to divide by. By default, monitor if monitors is given, else frames.",
  ),
  tof: optional(is.bounds, "The times of flight to count, as low,high in µs."),
  wavelength,
  flight_path,
  monitor_flight_path: optional(is.positives, MONITOR_FLIGHT_PATH),
};

export const INTEGRALS = { detectors, monitors, period };

export const SPECTRUM = {
  detectors,
  period,
  unit: defaulting(is.oneOf("tof", "wavelength", "dspacing"), "tof", "The unit of the edges: µs, or Å."),
  edges: optional(
    is.edges,
    "Bin edges, as a list or as low:high:count. By default, the spectra's own times of flight.",
  ),
  flight_path,
  l1: optional(is.positive, "Metres from the source to the sample, to add to each detector's distance in the file."),
  two_theta: optional(
    is.positives,
    "The scattering angle in degrees: one, or one for each detector. By default, the file's.",
  ),
};

export const POLARISATION = {
  ...INTENSITY,
  periods: defaulting(is.pairOf(is.integer(1)), "1,2", "The periods of the two spin states."),
  alpha: defaulting(is.positive, "1", "The factor on the second intensity."),
  edges: optional(is.edges, "The edges of wavelength bands in Å, in place of wavelength."),
};

export const REFLECTIVITY = {
  detectors,
  monitors: required(is.indices, MONITORS),
  flight_path: required(is.positives, FLIGHT_PATH),
  monitor_flight_path: required(is.positives, MONITOR_FLIGHT_PATH),
  wavelength,
  edges: optional(is.edges, "Bin edges in Q, in 1/Å, in place of those from wavelength and dq."),
  period,
  theta: defaulting(is.numberOrBlock, "theta", "The incident angle in degrees, or the block that holds it."),
  theta_offset: defaulting(is.number, "0", "Degrees to add to theta."),
  slit_gaps: optional(is.pairOf(is.numberOrBlock), "The gaps of two slits in mm, or the blocks that hold them."),
  slit_distance: optional(is.positive, "Metres between the two slits."),
  dq: optional(is.positive, "The bins' dQ/Q. By default, the slits' resolution, or else 0.02."),
  direct: optional(is.name, "The path of a direct-beam or transmission run to divide by."),
  monitor_band: optional(is.bounds, "One band, as low,high in Å, over which to take every monitor sum."),
};
