import { sep } from "node:path";
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import { type ErrorCode, isBeamtileError, messageOf, systemCodeOf } from "../model/errors.ts";
import { Confinement } from "./confinement.ts";
import { Progress, reportProgressTo } from "./progress.ts";
import { type PluginSetup, Registry } from "./registry.ts";
import { createTasks, type TaskName } from "./tasks.ts";

export interface WorkerSetup {
  plugins: PluginSetup;
  /** The folders that may be read. */
  readable: string[];
}

export interface Call {
  name: TaskName;
  parameters: unknown[];
}

export type Answer = { result: unknown } | { code: ErrorCode; message: string };

const { plugins, readable, progress } = workerData as WorkerSetup & { progress: Int32Array<SharedArrayBuffer> };
const port = parentPort as MessagePort;
const tasks = createTasks(await Registry.load(plugins), new Confinement(readable));
reportProgressTo(new Progress(progress));

port.on("message", async ({ name, parameters }: Call) => {
  try {
    port.postMessage({ result: await Reflect.apply(tasks[name], tasks, parameters) } satisfies Answer);
  } catch (error) {
    port.postMessage(failureOf(error));
  }
});

const SYSTEM_REASONS: Record<string, string> = {
  EACCES: "The server has no permission to read the file.",
  EIO: "The disk or network mount failed to read the file.",
};

/** Whatever fails here comes from a file or a plugin, and would fail again: it is never a 5xx unless it says so. */
function failureOf(error: unknown): Answer {
  const message = readable.reduce(
    (text, folder) => (folder === sep ? text : text.replaceAll(folder + sep, "")),
    messageOf(error),
  );
  if (isBeamtileError(error)) return { code: error.code, message };
  const system = systemCodeOf(error) ?? "";
  if (system === "EMFILE" || system === "ENFILE") return { code: "unavailable", message: "Too many files are open." };
  return { code: system === "ENOENT" ? "gone" : "unreadable", message: SYSTEM_REASONS[system] ?? message };
}
