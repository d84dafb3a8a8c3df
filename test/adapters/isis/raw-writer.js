const join = (parts) => Buffer.concat(parts.flat());
const integers = (...values) => Buffer.from(Int32Array.from(values.flat()).buffer);
const blank = (words) => Buffer.alloc(4 * words);
const text = (value, length) => Buffer.from(value.padEnd(length).slice(0, length), "latin1");

/** A VAX float is the IEEE float of four times the value, with its halves swapped. */
const floats = (...values) =>
  values.flat().map((value) => {
    const bytes = Buffer.alloc(4);
    bytes.writeFloatLE(4 * value);
    return Buffer.concat([bytes.subarray(2), bytes.subarray(0, 2)]);
  });

function compress(values) {
  const bytes = values.flatMap((value, index) => {
    const step = value - (values[index - 1] ?? 0);
    return Math.abs(step) < 128 ? [step & 0xff] : [0x80, ...integers(value)];
  });
  return Buffer.concat([Buffer.from(bytes)], 4 * Math.ceil(bytes.length / 4));
}

function dataSection(counts, storage) {
  const channels = counts[0][0].length;
  // Spectrum 0 and channel 0 hold counts that are not data.
  const spectra = counts.flatMap((period) => [Array(channels).fill(999), ...period]).map((row) => [777, ...row]);
  if (storage === "version 1") return join([integers(1), integers(spectra.flat())]);
  if (storage === "plain") return join([integers(2, 0), blank(31), integers(spectra.flat())]);
  const packed = spectra.map(compress);
  let offset = 33 + 2 * packed.length;
  const places = packed.map(({ length }) => {
    offset += length / 4;
    return integers(length / 4, offset - length / 4);
  });
  return join([integers(2, 1, 0, 33), blank(29), places, packed]);
}

/**
 * An ISIS RAW file. `counts` is by period, spectrum and channel; each of `elements` is [spectrum, L2, angle, regime];
 * `monitors` count elements from 1.
 */
export function rawFile({
  counts,
  elements = counts[0].map((_, row) => [row + 1, 1, 90, 1]),
  monitors = [],
  ticks = Array.from({ length: counts[0][0].length + 1 }, (_, edge) => 3200 * edge),
  prescale = 1,
  delay = 0,
  shifts = [],
  storage = "compressed",
  number = 123,
  title = "Nickel at 5°",
}) {
  const column = (index) => elements.map((element) => element[index]);
  const table = blank(elements.length);
  const sections = [
    [
      [integers(1, number), text(title, 80), text("A User", 80), text("A Place", 80)],
      [integers(600, 1), blank(5), ...floats(12.7, 13.5), integers(5900, 6000, 0, 598), blank(3)],
      [text("02-OCT-2007 17:10:00", 20), integers(2410001), blank(10)],
    ],
    [
      [integers(2), text("DEMO", 8), blank(22), ...floats(10.25), blank(41)],
      [integers(elements.length, monitors.length, 1), integers(monitors), blank(monitors.length)],
      [integers(column(0)), table, ...floats(column(1)), table, ...floats(column(2)), table],
    ],
    [[integers(2), blank(19), text("Ni", 40), blank(35), integers(0)]],
    [
      [integers(2), blank(23), integers(delay), blank(5), integers(shifts.length, shifts), blank(34 - shifts.length)],
      [table, table, table, integers(column(3)), integers(elements.map((_, index) => 100 + index))],
    ],
    [
      [integers(1, 1, 1, counts.length), blank(256), integers(counts[0].length, counts[0][0].length)],
      [blank(25), integers(prescale, ticks)],
    ],
    [[integers(1, 1, 0)]],
    [[dataSection(counts, storage)]],
    [[integers(2, 0)]],
  ].map(join);
  const addresses = [32];
  for (const { length } of sections) addresses.push(addresses.at(-1) + length / 4);
  const summary = [text(`DEM${String(number).padStart(5, "0")}A User`, 28), text(title, 24)];
  return join([summary, text("02-OCT-2007 17:00:00   12.70", 28), integers(2, addresses, 0), sections]);
}
