import { BeamtileError } from "../model/errors.ts";

/** The data is sound, but the format that was asked for cannot hold it. */
export const notAcceptable = (message: string) => new BeamtileError("not-acceptable", message);
