import { type ArrayNode, bytesOf, type OpenFile, type Range, scalarType, unreadable } from "beamtile/plugin";
import { damaged, type RawHeader, WORD } from "./raw-header.ts";

/** The section's version, then its header. */
const HEADER_WORDS = 33;
const [UNCOMPRESSED, BYTE_RELATIVE] = [0, 1];
const ESCAPE = -128;
/** Spectra that lie within this much of each other are fetched with one read. */
const WINDOW_WORDS = 64 * 1024;

/** Fills `out` with a spectrum's first channels. Spectra count through the periods, and each period has a spectrum 0. */
type Decode = (index: number, out: Int32Array) => void;

/** Returns a maker of (period, spectrum, channel) arrays of chosen spectra. Throws unless the counts are all there. */
export function countsOf(file: OpenFile, header: RawHeader): (numbers: ArrayLike<number>) => ArrayNode {
  const decoderFor = decoders(file, header);
  return (numbers) => ({
    family: "array",
    dtype: scalarType("<i4"),
    shape: [header.periods, numbers.length, header.channels],
    read(box, out) {
      const [periods, rows, channels] = box as [Range, Range, Range];
      const decode = decoderFor(rows.count > 1);
      // Channel 0 is not data.
      const spectrum = new Int32Array(2 + channels.start + (channels.count - 1) * channels.step);
      const picked = channels.step === 1 ? spectrum.subarray(1 + channels.start) : new Int32Array(channels.count);
      let written = 0;
      for (let period = 0; period < periods.count; period++) {
        const first = (periods.start + period * periods.step) * (header.spectra + 1);
        for (let row = 0; row < rows.count; row++, written += picked.byteLength) {
          decode(first + (numbers[rows.start + row * rows.step] as number), spectrum);
          for (let at = 0; channels.step > 1 && at < picked.length; at++) {
            picked[at] = spectrum[1 + channels.start + at * channels.step] as number;
          }
          out.set(bytesOf(picked), written);
        }
      }
    },
  });
}

function decoders(file: OpenFile, { data, periods, spectra, channels }: RawHeader): (readsAhead: boolean) => Decode {
  const total = periods * (spectra + 1);
  const hasHeader = data.integer(0) > 1;
  const compression = hasHeader ? data.integer(1) : UNCOMPRESSED;
  if (compression === UNCOMPRESSED) {
    const placeOf = (index: number) => (hasHeader ? HEADER_WORDS : 1) + index * (channels + 1);
    data.bytes(placeOf(total), 0);
    return () => (index, out) => file.readInto(data.start + WORD * placeOf(index), bytesOf(out));
  }
  if (compression !== BYTE_RELATIVE) throw unreadable(`The RAW file's compression, ${compression}, is not known.`);
  const [lastWords = 0, lastOffset = 0] = data.integers(HEADER_WORDS + 2 * (total - 1), 2);
  // Some copiers make a file its full size before they fill it.
  if (lastWords < 1) throw damaged(file, "it is cut short, or still being written");
  data.bytes(lastOffset + lastWords, 0);

  /** Reads words through a window, which saves a system call for each of many short spectra. */
  function windowed(size: number) {
    let [start, window]: [number, Buffer] = [0, Buffer.alloc(0)];
    return (word: number, words: number) => {
      if (word < start || words < 0 || word + words > start + window.length / WORD) {
        window = data.bytes(word, words < 0 ? words : Math.max(words, Math.min(size, Math.floor(data.words) - word)));
        start = word;
      }
      return window.subarray(WORD * (word - start), WORD * (word - start + words));
    };
  }

  return (readsAhead) => {
    const [places, contents] = [windowed(readsAhead ? WINDOW_WORDS / 16 : 0), windowed(readsAhead ? WINDOW_WORDS : 0)];
    return (index, out) => {
      const place = places(HEADER_WORDS + 2 * index, 2);
      if (expand(contents(place.readInt32LE(WORD), place.readInt32LE(0)), out)) return;
      const [period, spectrum] = [Math.floor(index / (spectra + 1)) + 1, index % (spectra + 1)];
      throw damaged(file, `spectrum ${spectrum} of period ${period} has too few channels`);
    };
  };
}

/** Each signed byte adds to the value before, but for an escape, after which comes the value itself. */
function expand(packed: Buffer, out: Int32Array): boolean {
  let [at, value] = [0, 0];
  for (let channel = 0; channel < out.length; channel++) {
    if (at === packed.length) return false;
    const step = ((packed[at++] as number) << 24) >> 24;
    if (step !== ESCAPE) value = (value + step) | 0;
    else if (at + WORD > packed.length) return false;
    else {
      value = packed.readInt32LE(at);
      at += WORD;
    }
    out[channel] = value;
  }
  return true;
}
