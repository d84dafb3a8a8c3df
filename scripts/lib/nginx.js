import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { findOnPath, installSystemPackages } from "./system.js";

export function ensureNginx() {
  if (!findOnPath("nginx")) installSystemPackages("nginx");
}

/** Starts a throwaway nginx in `folder`. `site` goes inside its `http` block. */
export async function startNginx(folder, site) {
  ensureNginx();
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((use) => `${use}_temp_path ${use};`);
  const main = "daemon off; master_process off; pid pid; error_log stderr notice; events {}";
  writeFileSync(join(folder, "nginx.conf"), `${main}\nhttp {\naccess_log off;\n${temporary.join("\n")}\n${site}\n}\n`);
  const child = spawn(findOnPath("nginx"), ["-p", `${folder}/`, "-c", "nginx.conf", "-e", "stderr"]);
  const exited = once(child, "close");
  const lines = [];
  await new Promise((resolve, reject) => {
    // It says this once it listens.
    createInterface(child.stderr).on("line", (line) => (line.includes("event method") ? resolve() : lines.push(line)));
    exited.then(() => reject(new Error(`nginx did not start:\n${lines.join("\n")}`)));
  });
  return { stop: () => child.kill("SIGKILL") && exited };
}
