import { execFileSync } from "node:child_process";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { freePort } from "./ports.js";
import { installSystemPackages } from "./system.js";

const DEBIAN_FOLDER = "/usr/lib/postgresql";
const NOBODY = 65534;

function findPrograms() {
  const versions = existsSync(DEBIAN_FOLDER) ? readdirSync(DEBIAN_FOLDER).sort((a, b) => b - a) : [];
  const folders = [
    ...versions.map((version) => join(DEBIAN_FOLDER, version, "bin")),
    ...process.env.PATH.split(delimiter),
  ];
  return folders.find((folder) => existsSync(join(folder, "initdb")));
}

/** Starts a throwaway PostgreSQL on loopback, installing it first if need be. */
export async function startPostgres() {
  if (!findPrograms()) installSystemPackages("postgresql");
  const programs = findPrograms();
  const folder = mkdtempSync(join(tmpdir(), "beamtile-postgres-"));
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: NOBODY, gid: NOBODY } : {};
  if (user.uid) chownSync(folder, NOBODY, NOBODY);
  const call = (program, ...args) =>
    execFileSync(join(programs, program), ["-D", "data", ...args], { cwd: folder, stdio: "pipe", ...user });
  const port = await freePort();
  call("initdb", "--username=postgres", "--auth=trust", "--encoding=UTF8", "--locale=C", "--no-sync");
  const settings = `-p ${port} -c listen_addresses=127.0.0.1 -c unix_socket_directories= -c max_connections=300`;
  const start = () => call("pg_ctl", "--wait", "--log=log", "-o", settings, "start");
  const halt = (mode) => call("pg_ctl", "--wait", `--mode=${mode}`, "stop");
  start();
  return {
    uri: `postgresql://postgres@127.0.0.1:${port}/postgres`,
    /** Stops it and keeps its data. The mode "immediate" is as good as a crash. */
    halt,
    start,
    stop() {
      if (existsSync(join(folder, "data/postmaster.pid"))) halt("immediate");
      rmSync(folder, { recursive: true });
    },
  };
}
