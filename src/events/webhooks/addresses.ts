import { BlockList, isIP } from "node:net";
import { invalid } from "../../model/errors.ts";

/** From IANA's registries of special-purpose addresses, with multicast. */
const NOT_PUBLIC = [
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24"],
  ...["192.0.2.0/24", "192.88.99.0/24", "192.168.0.0/16", "198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24"],
  ...["224.0.0.0/3", "2001::/23", "2001:db8::/32", "3fff::/20"],
];

/** A set of networks. An IPv6 address that stands for an IPv4 one is judged as that one. */
export class Networks {
  private readonly lists = { ipv4: new BlockList(), ipv6: new BlockList() };

  constructor(networks: readonly string[]) {
    for (const network of networks) {
      const [, address = "", length] = /^([^/%]+)(?:\/(\d+))?$/.exec(network) ?? [];
      const [family, bits] = isIP(address) === 4 ? (["ipv4", 32] as const) : (["ipv6", 128] as const);
      if (!isIP(address) || Number(length) > bits) throw invalid(`"${network}" is not a network such as 10.1.0.0/16.`);
      this.lists[family].addSubnet(address, Number(length ?? bits), family);
    }
  }

  has(address: string): boolean {
    const ipv4 = ipv4Of(address);
    return (ipv4 !== undefined && this.lists.ipv4.check(ipv4)) || this.lists.ipv6.check(withoutZone(address), "ipv6");
  }
}

let reserved: { notPublic: Networks; globalUnicast: Networks } | undefined;

export function isPublicAddress(address: string): boolean {
  reserved ??= { notPublic: new Networks(NOT_PUBLIC), globalUnicast: new Networks(["2000::/3"]) };
  if (!isIP(address) || reserved.notPublic.has(address)) return false;
  return ipv4Of(address) !== undefined || reserved.globalUnicast.has(address);
}

const withoutZone = (address: string) => address.replace(/%.*/, "");

/** The address itself, or the one inside an IPv4-mapped, NAT64 or 6to4 address. */
function ipv4Of(address: string): string | undefined {
  if (isIP(address) !== 6) return address;
  // URL spells every IPv6 address one way: in hexadecimal, with the longest run of zeros left out.
  const halves = new URL(`http://[${withoutZone(address)}]`).hostname.slice(1, -1).split("::");
  const [head = [], tail = []] = halves.map((half) => half.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  const isAtEnd = ["0:0:0:0:0:ffff", "64:ff9b:0:0:0:0"].includes(groups.slice(0, 6).join(":"));
  const inner = isAtEnd ? groups.slice(6) : groups[0] === "2002" ? groups.slice(1, 3) : undefined;
  return inner
    ?.map((group) => Number.parseInt(group, 16))
    .flatMap((value) => [value >> 8, value & 0xff])
    .join(".");
}
