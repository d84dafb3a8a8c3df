import { type ColumnValues, type TableNode, table, unreadable } from "beamtile/plugin";
import type { Item } from "../nexus/item.ts";
import { secondsIn } from "../nexus/units.ts";
import { countUpTo } from "./blocks.ts";

const EVENTS_PER_BATCH = 250_000;
const EVENTS_PER_PARTITION = 4_000_000;
const FIELDS = ["event_id", "event_time_offset", "event_index", "event_time_zero"];

export function holdsEvents(group: Item): boolean {
  return FIELDS.every((name) => group.dataset(name)?.shape.length === 1);
}

/** An NXevent_data group with a row for each event, to which it adds the time and period of the event's frame. */
export async function eventsTable(entry: Item, group: Item): Promise<TableNode> {
  const [ids, offsets, starts, zeros] = [...group.members(FIELDS)] as [Item, Item, Item, Item];
  const numbers = async (field: Item, start = 0, count = field.shape[0] as number) => {
    const values = await field.numbers([{ start, count, step: 1 }]);
    if (!values) throw unreadable(`${field.keys.join("/")} does not hold numbers.`);
    return values;
  };
  const scaleOf = (field: Item, wanted: string) => {
    const seconds = secondsIn(field.attribute("units") ?? wanted);
    if (!seconds) throw unreadable(`${field.keys.join("/")} does not hold times in a known unit.`);
    return seconds / (secondsIn(wanted) as number);
  };
  const [toMicroseconds, toSeconds] = [scaleOf(offsets, "us"), scaleOf(zeros, "s")];
  const logged = entry.dataset("framelog/period_log/value");
  const periodLog = logged?.shape.join() === starts.shape.join() ? logged : undefined;

  const readFrames = async () => ({
    firstEvents: await numbers(starts),
    times: Float64Array.from(await numbers(zeros), (time) => time * toSeconds),
    periods: periodLog && (await numbers(periodLog)),
  });
  let frames: ReturnType<typeof readFrames> | undefined;

  async function byFrame<Column extends Int32Array | Float64Array>(
    name: "times" | "periods",
    start: number,
    out: Column,
  ) {
    if (out.length === 0) return out;
    frames ??= readFrames();
    const { firstEvents, [name]: values } = await frames;
    for (let row = 0, frame = countUpTo(firstEvents, start) - 1; row < out.length; row++) {
      while ((firstEvents[frame + 1] ?? Number.POSITIVE_INFINITY) <= start + row) frame++;
      out[row] = values?.[frame] ?? Number.NaN;
    }
    return out;
  }

  const readers: Record<string, (start: number, count: number) => Promise<ColumnValues>> = {
    event_id: (start, count) => numbers(ids, start, count),
    time_of_flight: async (start, count) => {
      const stored = await numbers(offsets, start, count);
      return toMicroseconds === 1 ? stored : new Float64Array(stored).map((time) => time * toMicroseconds);
    },
    time: (start, count) => byFrame("times", start, new Float64Array(count)),
    ...(periodLog && { period: (start, count) => byFrame("periods", start, new Int32Array(count)) }),
  };
  const slice = async (names: string[], start: number, count: number) => {
    const columns: [string, ColumnValues][] = [];
    for (const name of names) columns.push([name, (await readers[name]?.(start, count)) ?? []]);
    return table(columns);
  };

  const total = Math.min(ids.shape[0] as number, offsets.shape[0] as number);
  const partitions = Array.from({ length: Math.ceil(total / EVENTS_PER_PARTITION) || 1 }, (_, index) =>
    Math.min(EVENTS_PER_PARTITION, total - index * EVENTS_PER_PARTITION),
  );
  return {
    family: "table",
    metadata: { units: { time_of_flight: "microsecond", time: "second" } },
    schema: (await slice(Object.keys(readers), 0, 0)).schema,
    partitions,
    async *read(partition, names) {
      const first = partition * EVENTS_PER_PARTITION;
      const end = first + (partitions[partition] as number);
      for (let start = first; start < end; start += EVENTS_PER_BATCH) {
        yield* (await slice(names, start, Math.min(EVENTS_PER_BATCH, end - start))).read(0, names);
      }
    },
  };
}
