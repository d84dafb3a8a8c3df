import { OpenFile } from "beamtile/plugin";

const SIGNATURE = [0x89, 0x48, 0x44, 0x46, 0x0d, 0x0a, 0x1a, 0x0a];

/** Where the superblock is: at the start, or after a user block of 512, 1024, 2048... bytes. */
export function findSuperblock(file: OpenFile): number | undefined {
  for (let at = 0; at + SIGNATURE.length <= file.size; at = Math.max(512, at * 2)) {
    if (file.read(at, SIGNATURE.length).every((byte, index) => byte === SIGNATURE[index])) return at;
  }
  return undefined;
}

export function isHdf5(path: string): boolean {
  const file = new OpenFile(path);
  try {
    return findSuperblock(file) !== undefined;
  } finally {
    file.close();
  }
}
