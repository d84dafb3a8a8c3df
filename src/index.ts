export { BeamtileError, type ErrorCode } from "./model/errors.ts";
export type { Log } from "./model/log.ts";
export type { ServerOptions, TreeOptions } from "./options.ts";
export { type RunningServer, startServer } from "./server.ts";
