// The thread of long-reads.ts. It answers in order, and ends at `null`.
import { type MessagePort, parentPort, workerData } from "node:worker_threads";
import Sqlite from "better-sqlite3";
import { messageOf, systemCodeOf } from "../../model/errors.ts";
import type { Answer, Question } from "./long-reads.ts";

const port = parentPort as MessagePort;
const connection = new Sqlite(workerData, { readonly: true });
connection.pragma("temp_store = MEMORY");

function answer({ text, params }: Question): Answer {
  const start = performance.now();
  try {
    return { rows: connection.prepare(text).all(params), milliseconds: performance.now() - start };
  } catch (error) {
    return { message: messageOf(error), code: systemCodeOf(error) };
  }
}

port.on("message", (question: Question | null) => {
  if (question) return port.postMessage(answer(question));
  connection.close();
  port.close();
});
