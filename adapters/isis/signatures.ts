import { basename } from "node:path";
import type { FileSample } from "beamtile/plugin";
import { sampleText } from "../text/encoding.ts";

/** An instrument's name or its abbreviation, then the run's number. */
const RUN_FILE = /^(([a-z][a-z0-9-]*?)(\d{5,8}))(?:\.(nxs|raw|log)|_(.+)\.txt)$/i;
export const LOG_ENTRY = /^\s*(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?)(?:[ \t](.*))?$/s;

export interface RunFileName {
  /** `INTER00013460` */
  run: string;
  instrument: string;
  number: number;
  role: "nxs" | "raw" | "log" | "txt";
  /** Of a `.txt` file: a block, or one of the control program's own logs, such as `ICPevent`. */
  subject: string;
}

export function parseRunFileName(path: string): RunFileName | undefined {
  const [, run, instrument = "", digits, extension = "txt", subject = ""] = RUN_FILE.exec(basename(path)) ?? [];
  if (!run) return undefined;
  return { run, instrument, number: Number(digits), role: extension.toLowerCase() as RunFileName["role"], subject };
}

export function isProgramLog(subject: string): boolean {
  return /^ICP[a-z]+$/i.test(subject);
}

/** RAW has no signature, but its format's version and the addresses of its sections are at fixed places. */
export function looksLikeRaw(head: Uint8Array): boolean {
  if (head.length < 128) return false;
  const words = new DataView(head.buffer, head.byteOffset + 80);
  const [version, run, instrument] = [0, 1, 2].map((word) => words.getInt32(4 * word, true));
  return (version === 1 || version === 2) && run === 32 && instrument === 126;
}

/** A log has a run's name, and lines that start with a time. One of several numbers in a row is a plain table. */
export function looksLikeLog({ path, head }: FileSample): boolean {
  const name = parseRunFileName(path);
  if (name?.role !== "log" && name?.role !== "txt") return false;
  const [first = ""] = sampleText(head).match(/^[ \t]*[^#\s].*/m) ?? [];
  const fields = LOG_ENTRY.exec(first)?.[2]?.trim().split(/\s+/);
  if (!fields) return false;
  return isProgramLog(name.subject) || fields.length < 2 || fields.some((field) => Number.isNaN(Number(field)));
}

export function looksLikeJournal({ path, head }: FileSample): boolean {
  if (!/\.xml$/i.test(path)) return false;
  const text = sampleText(head);
  const listsRuns = text.includes("<run_number") && text.includes("<instrument_name");
  return text.includes("<NXroot") && (listsRuns || /^journal/i.test(basename(path)));
}
