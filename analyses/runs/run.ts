import {
  type ContainerNode,
  columnAsArray,
  type DataNode,
  entriesOf,
  invalid,
  isJsonObject,
  type JsonObject,
  numberOf,
} from "beamtile/plugin";
import { readNumbers } from "../numbers.ts";
import { number } from "../parameter-types.ts";
import { type Bank, banksOf } from "./banks.ts";

/** Where a spectrum is stored. */
export interface Spectrum {
  number: number;
  bank: Bank;
  row: number;
}

const indexes = new WeakMap<DataNode, Map<number, Spectrum>>();

async function spectraByNumber(run: ContainerNode): Promise<Map<number, Spectrum>> {
  // A run's own node is new in each request, but its members last as long as its file is open.
  const member = (await run.get("spectra")) ?? run;
  const known = indexes.get(member);
  if (known) return known;
  const byNumber = new Map<number, Spectrum>();
  for (const bank of await banksOf(run)) {
    bank.numbers.forEach((number, row) => {
      if (!byNumber.has(number)) byNumber.set(number, { number, bank, row });
    });
  }
  indexes.set(member, byNumber);
  return byNumber;
}

/** An ISIS run, by spectrum number. It knows only the served layout, so NeXus and RAW are alike to it. */
export class Run {
  private constructor(
    private readonly node: ContainerNode,
    private readonly byNumber: ReadonlyMap<number, Spectrum>,
    readonly periodCount: number,
  ) {}

  /** `label` says in an error which node was meant. */
  static async of(node: DataNode, label = "The node"): Promise<Run> {
    if (node.family !== "container" || !node.specs?.some((spec) => spec.name === "ISISRun")) {
      throw invalid(`${label} is not an ISIS run.`);
    }
    const byNumber = await spectraByNumber(node);
    const [first] = byNumber.values();
    if (!first) throw invalid(`${label} is a run that has no spectra.`);
    return new Run(node, byNumber, first.bank.counts.shape[0] as number);
  }

  /** The node's `run` metadata. */
  get about(): JsonObject {
    const run = this.node.metadata?.run;
    return isJsonObject(run) ? run : {};
  }

  spectra(numbers: readonly number[], parameter: string): Spectrum[] {
    return numbers.map((number) => {
      const spectrum = this.byNumber.get(number);
      if (!spectrum) throw invalid(`${parameter} names the spectrum ${number}, which the run does not have.`);
      return spectrum;
    });
  }

  /** By default, every spectrum that is not a monitor's. */
  detectors(numbers: readonly number[] | undefined): Spectrum[] {
    if (numbers) return this.spectra(numbers, "detectors");
    const all = [...this.byNumber.values()].filter((spectrum) => !spectrum.bank.isMonitor);
    if (all.length === 0) throw invalid("The run has only monitors. Give their spectrum numbers in detectors.");
    return all;
  }

  checkPeriod(period: number, parameter: string): void {
    if (period > this.periodCount) {
      throw invalid(`${parameter} names period ${period}, but the run has only ${this.periodCount}.`);
    }
  }

  /** A period's good frames or proton charge. */
  async exposure(kind: "frames" | "charge", period: number): Promise<number> {
    const table = await this.node.get("periods");
    const column = kind === "frames" ? "good_frames" : "proton_charge";
    const isThere = table?.family === "table" && table.schema.names.includes(column);
    const value = isThere ? (await readNumbers(await columnAsArray(table, column), column))[period - 1] : undefined;
    if (value !== undefined && !Number.isNaN(value)) return value;
    throw invalid(`normalise is ${kind}, but the file does not hold the ${kind} of each period. Use monitor or none.`);
  }

  /** A number as it is, or the value of the block of that name, whose case need not match. */
  setting(given: number | string, parameter: string): number {
    if (typeof given === "number") return given;
    const blocks = isJsonObject(this.about.blocks) ? entriesOf(this.about.blocks) : [];
    const block =
      blocks.find(([name]) => name === given) ?? blocks.find(([name]) => name.toLowerCase() === given.toLowerCase());
    if (!block) throw invalid(`${parameter} names the block "${given}", which the run does not have.`);
    const value = typeof block[1] === "string" ? number.parse(block[1]) : numberOf(block[1]);
    if (value !== undefined && Number.isFinite(value)) return value;
    throw invalid(`${parameter} names the block "${given}", whose value is not a number.`);
  }
}
