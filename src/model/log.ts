/** What a message says, as data for a log that programs read. */
export type LogFields = Readonly<Record<string, unknown>>;

/** Where the server tells its operator things. `console` is one. */
export interface Log {
  debug(message: string): void;
  info(message: string, fields?: LogFields): void;
  warn(message: string): void;
  error(message: string, cause?: unknown, fields?: LogFields): void;
}
