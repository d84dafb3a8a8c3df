import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { run } from "./run.js";

/** Runs its arguments. nginx's package would serve port 80 on every interface, at once and after each boot. */
const WITHOUT_NGINX_SERVICE = `
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
  trap 'rm -f $policy' EXIT
  printf '#!/bin/sh\\nexit 101\\n' > $policy
  chmod +x $policy
fi
"$@"
update-rc.d nginx disable`;

export function findOnPath(program) {
  const folders = [...process.env.PATH.split(delimiter), "/usr/sbin"];
  return folders.map((folder) => join(folder, program)).find(existsSync);
}

/** Installs Debian packages, or ends this script saying what to install by hand. */
export function installSystemPackages(...names) {
  if (!findOnPath("apt-get")) {
    console.error(`Install ${names.join(" and ")} with this system's package manager, and run this again.`);
    process.exit(1);
  }
  console.error(`Installing ${names.join(" and ")}...`);
  const [program, ...prefix] = [...(process.getuid() === 0 ? [] : ["sudo"]), "env", "DEBIAN_FRONTEND=noninteractive"];
  if (names.includes("slapd")) {
    // Otherwise the package starts a directory of its own, on every interface.
    const input = "slapd slapd/no_configuration boolean true\n";
    run(program, [...prefix, "debconf-set-selections"], { input, stdio: ["pipe", "inherit", "inherit"] });
  }
  run(program, [...prefix, "apt-get", "-qq", "update"]);
  const install = ["apt-get", "-qq", "install", "--yes", "--no-install-recommends", ...names];
  run(program, [...prefix, ...(names.includes("nginx") ? ["sh", "-ec", WITHOUT_NGINX_SERVICE, "sh"] : []), ...install]);
}
