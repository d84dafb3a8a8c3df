import { statSync } from "node:fs";
import { basename } from "node:path";
import { type Box, shapeOfBox } from "../../model/box.ts";
import {
  type DataType,
  dtypeString,
  isRecordType,
  littleEndianType,
  sizeOf,
  swapToLittleEndian,
} from "../../model/dtype.ts";
import { BeamtileError, unreadable } from "../../model/errors.ts";
import { parseSlice, type Range } from "../../model/slice.ts";
import type { ArrayStructure } from "../../model/structure.ts";
import { hasTypedArray, typedArrayOf } from "../../model/typed-arrays.ts";
import { type ArrayNode, type ContainerNode, type DataNode, readArray } from "../../plugin/index.ts";
import { isInBucket } from "../../plugin/objects.ts";
import { offeredChunks } from "../describe.ts";
import { encodeNumbers } from "../replies/encode-numbers.ts";
import { sliceArray } from "../selecting/array-views.ts";
import { checkpoint } from "../workers/progress.ts";
import { datasetOf, type Open, type OpenInput, openFiles, withFile } from "./files.ts";
import { reshaped } from "./reshape.ts";

/** A file that was written to this recently is taken to be still growing. */
const GROWING_MS = 10_000;

export async function registeredArray(open: Open, input: OpenInput, structure: ArrayStructure): Promise<ArrayNode> {
  const { shape, chunks, data_type: dtype } = structure;
  const declared = { family: "array" as const, dtype, shape, chunks, dims: structure.dims ?? undefined };
  // A scan registers its files before the detector has written them.
  if (sizeOf(shape) === 0) return { ...declared, read() {} };
  const lastPath = input.files.dependOn(input.paths.at(-1) as string);
  const found = converted(await foundArray(open, input, structure), dtype, input.mediaType);
  const read = reshaped(found, shape, () => {
    const isGrowing = !isInBucket(lastPath) && Date.now() - statSync(lastPath).mtimeMs < GROWING_MS;
    const problem = `The array was registered with the shape [${shape.join(", ")}], but its files hold only [${found.shape.join(", ")}]`;
    return isGrowing
      ? new BeamtileError("unavailable", `${problem} so far. Read it again later.`)
      : unreadable(`${problem}.`);
  });
  return { ...declared, read };
}

export async function foundArray(open: Open, input: OpenInput, structure: ArrayStructure): Promise<ArrayNode> {
  const { mediaType, paths, parameters } = input;
  if (mediaType.includes("text/csv")) return (await import("./csv.ts")).csvArray(input, structure);
  const isOneSource = paths.length === 1 || !isHdf5(mediaType);
  let node = isOneSource ? asArray(await openFiles(open, input), input.path) : await concatenated(open, input);
  if (typeof parameters.slice === "string") node = sliceArray(node, parseSlice(parameters.slice));
  // Axes of length 1 need no squeezing, since reshaping passes over them.
  return node;
}

const isHdf5 = (mediaType: string) => /^application\/x-(hdf5?|nexus)$/.test(mediaType);

function asArray(node: DataNode, path: string): ArrayNode {
  if (node.family === "array") return node;
  throw unreadable(`${basename(path)} was registered as an array, but holds a ${node.family}.`);
}

/** A group of the first file, with each array in it joined to its namesakes in the other HDF5 files. */
export function joinedGroup(open: Open, input: OpenInput, first: ContainerNode): ContainerNode {
  if (!isHdf5(input.mediaType)) return first;
  async function get(key: string): Promise<DataNode | undefined> {
    const member = await first.get(key);
    const inner = { ...input, parameters: { dataset: `${datasetOf(input)}/${key}` } };
    if (member?.family === "container") return joinedGroup(open, inner, member);
    return member && { ...(await concatenated(open, inner)), metadata: member.metadata };
  }
  return Object.create(first, { get: { value: get } });
}

/** The arrays of several files, joined along their first axis. Each file is open only while it is read. */
async function concatenated(open: Open, input: OpenInput): Promise<ArrayNode> {
  const withArray = <Result>(path: string, use: (node: ArrayNode) => Result | Promise<Result>) => {
    checkpoint();
    return withFile(open, input, path, (node) => use(asArray(node, path)));
  };
  const parts: { path: string; shape: number[]; dtype: DataType; chunks: number[][] }[] = [];
  for (const path of input.paths)
    parts.push(
      await withArray(path, (node) => ({ path, shape: node.shape, dtype: node.dtype, chunks: offeredChunks(node) })),
    );
  // Text is as wide as each file's longest.
  const {
    dtype,
    shape: [, ...rest],
    chunks: [, ...restChunks],
  } = parts.reduce((widest, part) => (part.dtype.itemsize > widest.dtype.itemsize ? part : widest));
  const odd = parts.find(({ shape }) => shape.length === 0 || shape.slice(1).join() !== rest.join());
  if (odd)
    throw unreadable(
      `${basename(odd.path)} holds the shape [${odd.shape.join(", ")}], which cannot be joined to the others.`,
    );
  const lengths = parts.map(({ shape }) => shape[0] as number);

  async function read([rows, ...inRow]: Box, out: Uint8Array): Promise<void> {
    const { start, count, step } = rows as Range;
    const rowBytes = out.length / count;
    for (let [at, first, done] = [0, 0, 0]; done < count; first += lengths[at++] as number) {
      const from = start + done * step - first;
      const taken = Math.min(count - done, Math.ceil(((lengths[at] as number) - from) / step));
      if (taken <= 0) continue;
      const part = out.subarray(done * rowBytes, (done + taken) * rowBytes);
      const box = [{ start: from, count: taken, step }, ...inRow];
      await withArray(input.paths[at] as string, (node) => converted(node, dtype, input.mediaType).read(box, part));
      done += taken;
    }
  }
  const chunks = [parts.flatMap((part) => part.chunks[0] as number[]), ...restChunks];
  return { family: "array", dtype, shape: [lengths.reduce((sum, each) => sum + each, 0), ...rest], chunks, read };
}

/**
 * The array with items of the declared type. Detectors often misname the type of their images, so those are converted
 * if no value changes. An HDF5 dataset of another type is more likely the wrong dataset.
 */
export function converted(node: ArrayNode, dtype: DataType, mediaType: string): ArrayNode {
  const [from, to] = [node.dtype, dtype].map(spell);
  if (from === to) return { ...node, read: (box, out) => node.read(box, out) };
  const convert = converterOf(node.dtype, dtype, !isHdf5(mediaType));
  if (!convert) throw unreadable(`The array was registered with the type ${to}, but its file holds ${from}.`);
  const read = async (box: Box, out: Uint8Array) => convert(await readArray(node, box), out, sizeOf(shapeOfBox(box)));
  return { family: "array", dtype, shape: node.shape, read };
}

function spell(dtype: DataType): string {
  return isRecordType(dtype)
    ? `[${dtype.fields.map(({ name, dtype, shape }) => `${name}: ${spell(dtype)}${shape ?? ""}`)}]`
    : dtypeString(dtype);
}

type Converter = (bytes: Uint8Array, out: Uint8Array, count: number) => void;

function converterOf(from: DataType, to: DataType, mayChangeKind: boolean): Converter | undefined {
  if (spell(littleEndianType(from)) === spell(littleEndianType(to))) {
    return (bytes, out) => {
      swapToLittleEndian(bytes, from);
      swapToLittleEndian(bytes, to);
      out.set(bytes);
    };
  }
  if (isRecordType(from) || isRecordType(to)) return undefined;
  if (
    from.kind === to.kind &&
    "SU".includes(to.kind) &&
    from.endianness === to.endianness &&
    from.itemsize < to.itemsize
  ) {
    return (bytes, out, count) => {
      out.fill(0);
      for (let at = 0; at < count; at++)
        out.set(bytes.subarray(at * from.itemsize, (at + 1) * from.itemsize), at * to.itemsize);
    };
  }
  if (!mayChangeKind || ![from, to].every((dtype) => "biuf".includes(dtype.kind) && hasTypedArray(dtype)))
    return undefined;
  return (bytes, out) => out.set(encodeNumbers(typedArrayOf(bytes, from), to));
}
