import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import type { Measurements } from "../http/monitoring/metrics.ts";
import type { Log } from "../model/log.ts";
import { type ToPrimary, type ToWorker, WORKER_NUMBER } from "./worker-link.ts";

const REPLACE_AFTER_MS = 1000;
const MEASURE_PATIENCE_MS = 4000;

/** Runs this same command in several processes that share its port, and replaces any that dies. */
export class Workers {
  private readonly running = new Map<number, Worker>();
  private readonly ready = new Set<Worker>();
  private readonly onMeasured = new Map<string, (measurements: Measurements) => void>();
  private lastQuestion = 0;
  private isStopping = false;

  constructor(
    private readonly environment: Record<string, string>,
    private readonly log: Log,
  ) {}

  /** Gives the URL, or undefined if a worker ended instead of starting. It has then said why. */
  async start(count: number): Promise<string | undefined> {
    // The first goes alone, so that a fault in the settings is told once.
    const url = await this.fork(1);
    if (url === undefined) return undefined;
    const others = await Promise.all(Array.from({ length: count - 1 }, (_, at) => this.fork(at + 2)));
    return others.includes(undefined) ? undefined : url;
  }

  /** A worker that is still starting has no handlers yet, and reads its settings afresh anyway. */
  signal(signal: NodeJS.Signals): void {
    for (const worker of this.ready) worker.process.kill(signal);
  }

  async stop(signal: NodeJS.Signals): Promise<void> {
    this.isStopping = true;
    const exits = Array.from(this.running.values(), (worker) => once(worker.process, "exit"));
    for (const worker of this.running.values()) worker.process.kill(signal);
    await Promise.all(exits);
  }

  private fork(number: number, { isReplacement = false } = {}): Promise<string | undefined> {
    if (this.isStopping) return Promise.resolve(undefined);
    const worker = cluster.fork({ ...this.environment, [WORKER_NUMBER]: String(number) });
    this.running.set(number, worker);
    return new Promise((resolve) => {
      worker.on("error", (error) => this.isStopping || this.log.warn(`Worker ${number}: ${error.message}`));
      worker.on("message", (message: ToPrimary) => {
        if (message.type === "ready") {
          this.ready.add(worker);
          resolve(message.url);
        } else if (message.type === "gather") void this.gatherFor(worker, message.id);
        else if (message.type === "measured") this.onMeasured.get(`${message.id} ${number}`)?.(message.measurements);
      });
      worker.on("exit", (code, signal) => {
        this.running.delete(number);
        resolve(undefined);
        if (!(this.ready.delete(worker) || isReplacement) || this.isStopping) return;
        this.log.warn(`Worker ${number} ended with ${signal ?? `status ${code}`}, and is replaced.`);
        setTimeout(() => this.fork(number, { isReplacement: true }), isReplacement ? REPLACE_AFTER_MS : 0);
      });
    });
  }

  private async gatherFor(asker: Worker, id: number): Promise<void> {
    const ready = [...this.running].filter(([, worker]) => this.ready.has(worker));
    const all = await Promise.all(ready.map(([number, worker]) => this.measure(number, worker)));
    send(asker, { type: "gathered", id, all });
  }

  /** Each worker keeps series of its own, so that a counter falls only when its process is replaced. */
  private async measure(number: number, worker: Worker): Promise<Measurements> {
    const id = ++this.lastQuestion;
    const measurements = await new Promise<Measurements>((resolve) => {
      this.onMeasured.set(`${id} ${number}`, resolve);
      setTimeout(resolve, MEASURE_PATIENCE_MS, []);
      send(worker, { type: "measure", id });
    });
    this.onMeasured.delete(`${id} ${number}`);
    for (const value of measurements.flatMap(({ values }) => values)) value.labels.worker = number;
    return measurements;
  }
}

/** The worker may just have died. */
function send(worker: Worker, message: ToWorker): void {
  worker.send(message, () => {});
}
