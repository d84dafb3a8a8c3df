import { isBeamtileError } from "../model/errors.ts";
import { type Fit, fit } from "./fit.ts";
import { detectorCounts, type Measured, UNKNOWN } from "./measured.ts";
import { pointsOf } from "./points.ts";

export const PROFILE_PARAMETERS = ["amp", "sigma", "x0", "background"] as const;

/** The Gaussian that fits the beam on a linear detector. */
export type Profile = Record<(typeof PROFILE_PARAMETERS)[number], Measured>;

const NO_PROFILE: Profile = { amp: UNKNOWN, sigma: UNKNOWN, x0: UNKNOWN, background: UNKNOWN };

/** Every parameter is unknown if the fit fails, or if the counts do not determine it, as when there is no beam. */
export function beamProfile(counts: Float64Array, angles: Float64Array, flood: Float64Array): Profile {
  const corrected = counts.map((count, pixel) => count / (flood[pixel] as number));
  const errors = counts.map((count, pixel) => Math.sqrt(detectorCounts(count).variance) / (flood[pixel] as number));
  try {
    const profile = fit(pointsOf(angles, corrected, errors), { model: "gaussian" }).parameters as Profile;
    return Number.isFinite(profile.sigma.variance) ? profile : NO_PROFILE;
  } catch (error) {
    if (isBeamtileError(error)) return NO_PROFILE;
    throw error;
  }
}

/** Fits the dip in the beam's width against the sample's tilt. */
export function narrowestBeam(tilts: Float64Array, profiles: readonly Profile[]): Fit {
  const widths = Float64Array.from(profiles, ({ sigma }) => sigma.value);
  const errors = Float64Array.from(profiles, ({ sigma }) => Math.sqrt(sigma.variance));
  return fit(pointsOf(tilts, widths, errors), { model: "gaussian" });
}
