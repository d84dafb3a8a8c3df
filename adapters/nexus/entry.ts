import type { RunMetadata, RunPlot } from "beamtile/plugin";
import { isoTime } from "../text/values.ts";
import type { Item } from "./item.ts";
import { plotOf } from "./plot.ts";
import { secondsBetween, secondsIn } from "./units.ts";

/** Some entries have thousands of members, and what is looked for comes early or has its usual name. */
const MAX_MEMBERS_SEARCHED = 200;
const MAX_DEFAULTS_FOLLOWED = 8;

/** The `run` of an NXentry. `node` is the group that carries it: the entry, or the file's root. */
export async function runOfEntry(entry: Item, node: Item): Promise<RunMetadata> {
  const groups = [...entry.members(entry.names().slice(0, MAX_MEMBERS_SEARCHED))].filter((item) => !item.isDataset);
  const ofClass = (nexusClass: string) => groups.filter((group) => group.nexusClass === nexusClass);
  const nameOf = (usual: string, nexusClass: string) => (entry.group(usual) ?? ofClass(nexusClass)[0])?.text("name");
  return {
    kind: "nexus",
    instrument: await nameOf("instrument", "NXinstrument"),
    sample: await nameOf("sample", "NXsample"),
    ...(await commonFields(entry)),
    plot: firstPlot([defaultOf(entry), entry.group("data"), ...ofClass("NXdata")], node),
  };
}

/** The fields that NXentry itself defines, and those that facilities commonly add to it. */
export async function commonFields(entry: Item): Promise<Omit<RunMetadata, "kind">> {
  const [start_time, end_time] = [isoTime(await entry.text("start_time")), isoTime(await entry.text("end_time"))];
  return {
    title: await entry.text("title"),
    number: await numberOfRun(entry),
    proposal: await entry.text("experiment_identifier"),
    cycle: await entry.text("run_cycle"),
    start_time,
    end_time,
    duration: await durationOf(entry, secondsBetween(start_time, end_time)),
  };
}

async function numberOfRun(entry: Item): Promise<number | undefined> {
  for (const field of ["run_number", "scan_number", "entry_identifier", "scan_identifier", "run"]) {
    const text = (await entry.text(field)) ?? "";
    if (/^\d{1,15}$/.test(text)) return Number(text);
  }
  return undefined;
}

/** Without units, a duration may be in milliseconds, so the clock is trusted first. */
async function durationOf(entry: Item, elapsed: number | undefined): Promise<number | undefined> {
  const [duration, units] = [await entry.number("duration"), entry.dataset("duration")?.attribute("units")];
  const seconds = units === undefined ? undefined : secondsIn(units);
  return duration !== undefined && seconds ? duration * seconds : elapsed;
}

/** The end of the chain of `default` attributes. */
function defaultOf(entry: Item): Item | undefined {
  let group: Item | undefined = entry;
  for (let step = 0; group && step < MAX_DEFAULTS_FOLLOWED; step++) {
    const name: string | undefined = group.attribute("default");
    if (group.nexusClass === "NXdata") return group;
    group = name === undefined || name.startsWith("/") ? undefined : group.group(name);
  }
  return undefined;
}

function firstPlot(candidates: (Item | undefined)[], node: Item): RunPlot | undefined {
  for (const data of candidates) {
    const plot = data && plotOf(data, node);
    if (plot) return plot;
  }
  return undefined;
}
