import { type Cursor, damaged } from "./cursor.ts";
import type { Hdf5File } from "./file.ts";

export interface Dataspace {
  /** Empty for a scalar. */
  shape: number[];
  maxShape: number[];
  /** True if there is not even a scalar. */
  isNull: boolean;
}

const NULL_SPACE = 2;

export function parseDataspace(file: Hdf5File, message: Cursor): Dataspace {
  const [version, rank, flags, kind] = [message.uint(1), message.uint(1), message.uint(1), message.uint(1)];
  const shape = message.skip(version === 1 ? 4 : 0).list(rank, () => message.length());
  const maxShape = flags & 1 ? message.list(rank, () => message.extent(file.lengthSize)) : shape;
  if (shape.some((length, axis) => !Number.isSafeInteger(length) || length > (maxShape[axis] as number))) {
    throw damaged("a shape exceeds its own limits");
  }
  return { shape, maxShape, isNull: version > 1 && kind === NULL_SPACE };
}
