import { basename } from "node:path";
import { type BeamtileError, decodeText, type OpenFile, unreadable } from "beamtile/plugin";
import { isoTime } from "../text/values.ts";
import { looksLikeRaw } from "./signatures.ts";

export const WORD = 4;
const SECTIONS = ["run", "instrument", "environment", "dae", "channels", "user", "data"] as const;
const FIRST_ADDRESS = 21;
const DATA_ORDER = 30;
const CLOCK_TICKS_PER_MICROSECOND = 32;
const MAX_SHIFTED_REGIMES = 3;

/** A part of a RAW file, by 4-byte words from its start. */
class Section {
  constructor(
    private readonly file: OpenFile,
    /** In bytes. */
    readonly start: number,
    readonly end: number = file.size,
  ) {}

  get words(): number {
    return (this.end - this.start) / WORD;
  }

  bytes(word: number, words: number): Buffer {
    if (!(word >= 0 && words >= 0 && word + words <= this.words)) {
      if (this.end === this.file.size) throw damaged(this.file, "it is cut short, or still being written");
      throw damaged(this.file, "a table does not fit in its section");
    }
    return Buffer.from(this.file.read(this.start + WORD * word, WORD * words).buffer);
  }

  integers(word: number, count: number): Int32Array {
    return new Int32Array(this.bytes(word, count).buffer);
  }

  integer(word: number): number {
    return this.integers(word, 1)[0] as number;
  }

  floats(word: number, count: number): Float32Array {
    return Float32Array.from(this.integers(word, count), vaxFloat);
  }

  float(word: number): number {
    return this.floats(word, 1)[0] as number;
  }

  text(word: number, words: number): string {
    return decodeText(this.bytes(word, words)).replace(/\0.*/s, "").trim();
  }

  /** Written as `06-JUL-2011 16:22:28`. */
  time(word: number): string | undefined {
    const [, day, month, year, clock] = /^(\d\d?)-(\w{3})-(\d{4}) (\d\d.\d\d.\d\d)$/.exec(this.text(word, 5)) ?? [];
    return isoTime(`${month} ${day} ${clock?.replace(/\D/g, ":")} ${year}`);
  }
}

/** VAX F_floating has IEEE's fields with its two halves swapped, a bias greater by 2, and no small or special values. */
export function vaxFloat(word: number): number {
  const exponent = (word >>> 7) & 0xff;
  const fraction = ((word & 0x7f) << 16) | (word >>> 16);
  return exponent === 0 ? 0 : (word & 0x8000 ? -1 : 1) * (0x800000 + fraction) * 2 ** (exponent - 152);
}

export function damaged(file: OpenFile, fault: string): BeamtileError {
  return unreadable(`${basename(file.path)} is not a whole ISIS RAW file: ${fault}.`);
}

export type RawHeader = ReturnType<typeof readHeader>;

/** All but the counts. Tables that grow with the instrument are read when they are asked for. */
export function readHeader(file: OpenFile) {
  const summary = new Section(file, 0);
  if (!looksLikeRaw(summary.bytes(0, 32))) throw unreadable(`${basename(file.path)} is not an ISIS RAW file.`);
  if (summary.integer(DATA_ORDER) !== 0)
    throw unreadable(`${basename(file.path)} orders its counts in an unknown way.`);
  const starts = [...summary.integers(FIRST_ADDRESS, SECTIONS.length)].map((address) => WORD * (address - 1));
  if (starts.some((start) => start > file.size)) throw damaged(file, "it is cut short, or still being written");
  const sections = SECTIONS.map((name, index) => [name, new Section(file, starts[index] as number, starts[index + 1])]);
  const { run, instrument, environment, dae, channels, data } = Object.fromEntries(sections) as Record<
    (typeof SECTIONS)[number],
    Section
  >;

  const [elements, monitors] = [instrument.integer(67), instrument.integer(68)];
  const [periods, spectra, channelCount] = [channels.integer(3), channels.integer(260), channels.integer(261)];
  if (Math.min(elements, monitors, spectra, periods - 1, channelCount - 1) < 0 || 289 + channelCount > channels.words) {
    throw damaged(file, "its numbers of periods, spectra, channels or detectors are impossible");
  }
  const instrumentTable = (index: number) => 70 + 2 * monitors + index * elements;
  const daeTable = (index: number) => dae.integers(65 + index * elements, elements);
  const hasRegimes = dae.words >= 65 + 5 * elements;
  const shifts = dae.integer(30);
  const delay = summary.integer(20) > 1 ? 4 * dae.integer(24) : 0;

  return {
    instrument: instrument.text(1, 2),
    number: run.integer(1),
    title: run.text(2, 20),
    user: run.text(22, 5),
    institute: run.text(42, 5),
    start: summary.time(13),
    end: run.time(78),
    duration: run.integer(74),
    protonCharge: run.float(69),
    rawProtonCharge: run.float(70),
    goodFrames: run.integer(71),
    rawFrames: run.integer(72),
    proposal: run.integer(83),
    l1: instrument.float(25),
    sample: environment.integer(0) > 1 ? environment.text(20, 10) : "",
    periods,
    spectra,
    channels: channelCount,
    /** The element that each monitor is, counted from 1. */
    monitorElements: instrument.integers(70, monitors),
    elementSpectra: instrument.integers(instrumentTable(0), elements),
    elementDistances: () => instrument.floats(instrumentTable(2), elements),
    elementAngles: () => instrument.floats(instrumentTable(4), elements),
    elementRegimes: () => (hasRegimes ? daeTable(3) : undefined),
    elementIds: () => (hasRegimes ? daeTable(4) : undefined),
    /** RAW has one set of channels. With several time regimes, each moves them by this many microseconds. */
    regimeShifts: shifts > 1 ? [...dae.integers(31, Math.min(shifts, MAX_SHIFTED_REGIMES))] : [],
    edges(shift: number): Float32Array {
      const tick = channels.integer(287) / CLOCK_TICKS_PER_MICROSECOND;
      return Float32Array.from(channels.integers(288, channelCount + 1), (ticks) => ticks * tick + delay + shift);
    },
    data,
  };
}
