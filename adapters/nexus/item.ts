import {
  type ArrayNode,
  type Box,
  decodeTextItem,
  hasTypedArray,
  isRecordType,
  type JsonObject,
  type NumberArray,
  readArray,
  sizeOf,
  typedArrayOf,
  wholeBox,
} from "beamtile/plugin";
import { datasetArray } from "../hdf5/arrays.ts";
import type { FileSet } from "../hdf5/file-set.ts";
import { describeDataset } from "../hdf5/format/dataset.ts";
import { parseDataspace } from "../hdf5/format/dataspace.ts";
import { linksOf } from "../hdf5/format/links.ts";
import type { Hdf5Object } from "../hdf5/format/object-header.ts";
import { metadataOf } from "../hdf5/values.ts";
import { shortestDecimal } from "./units.ts";

/**
 * A group or dataset, for reading a file by NeXus's conventions. Unlike a node it costs only its header: a shape is
 * had without opening the sources of a virtual dataset. A member that cannot be reached counts as absent here, and
 * the file's own tree says why.
 */
export class Item {
  private knownAttributes: JsonObject | undefined;
  private knownArray: Promise<ArrayNode> | undefined;

  constructor(
    private readonly files: FileSet,
    private readonly object: Hdf5Object = files.root,
    /** Its keys below the file's node. */
    readonly keys: readonly string[] = [],
  ) {}

  get name(): string {
    return this.keys.at(-1) ?? "";
  }

  get isDataset(): boolean {
    return this.object.isDataset;
  }

  /** Empty for a group, as for a scalar. */
  get shape(): number[] {
    if (!this.isDataset) return [];
    const { shape, isNull } = parseDataspace(this.object.file, this.object.require("dataspace"));
    return isNull ? [0] : shape;
  }

  get attributes(): JsonObject {
    this.knownAttributes ??= metadataOf(this.object);
    return this.knownAttributes;
  }

  get nexusClass(): string | undefined {
    return this.attribute("NX_class");
  }

  /** An attribute as text, unless it is blank. Writers store one value as a scalar or as a list of one. */
  attribute(name: string): string | undefined {
    const values = [this.attributes[name]].flat(2);
    return (values.length === 1 && String(values[0] ?? "").trim()) || undefined;
  }

  names(): string[] {
    return [...linksOf(this.object).keys()];
  }

  /** The member at a path of names joined with `/`. */
  at(path: string): Item | undefined {
    try {
      const object = this.files.objectAt(this.object, path);
      return object && new Item(this.files, object, [...this.keys, ...path.split("/")]);
    } catch {
      return undefined;
    }
  }

  dataset(path: string): Item | undefined {
    const item = this.at(path);
    return item?.isDataset ? item : undefined;
  }

  group(path: string): Item | undefined {
    const item = this.at(path);
    return item?.isDataset ? undefined : item;
  }

  *members(names: Iterable<string> = this.names()): Generator<Item> {
    for (const name of names) {
      const member = this.at(name);
      if (member) yield member;
    }
  }

  array(): Promise<ArrayNode> {
    this.knownArray ??= datasetArray(this.files, describeDataset(this.object));
    return this.knownArray;
  }

  /** A dataset's numbers, or its texts without their padding, in C order. Undefined if it holds neither. */
  async values(box?: Box): Promise<NumberArray | string[] | undefined> {
    const node = await this.array();
    const { dtype } = node;
    if (isRecordType(dtype) || !"biufS".includes(dtype.kind)) return undefined;
    const bytes = await readArray(node, box);
    if (dtype.kind === "S") {
      const item = (index: number) => bytes.subarray(index * dtype.itemsize, (index + 1) * dtype.itemsize);
      const count = bytes.length / dtype.itemsize;
      return Array.from({ length: count }, (_, index) => decodeTextItem(item(index), dtype).trim());
    }
    if (!hasTypedArray(dtype)) return undefined;
    const numbers = typedArrayOf(bytes, dtype);
    const isBig = numbers instanceof BigInt64Array || numbers instanceof BigUint64Array;
    return isBig ? Float64Array.from(numbers as BigInt64Array, Number) : numbers;
  }

  async numbers(box?: Box): Promise<NumberArray | undefined> {
    const values = await this.values(box);
    return Array.isArray(values) ? undefined : values;
  }

  /** The value in one row of a dataset that has a single value in each. */
  async valueAt(row: number): Promise<string | number | undefined> {
    const box = wholeBox((await this.array()).shape);
    const values = await this.values(
      box.map((range, axis) => (axis === 0 ? { ...range, start: row, count: 1 } : range)),
    );
    if (values?.length !== 1) return undefined;
    return values instanceof Float32Array ? shortestDecimal(values[0] as number) : values[0];
  }

  /** The value of a member that holds just one, unless it is blank or cannot be read. */
  async value(path: string): Promise<string | number | undefined> {
    const item = this.dataset(path);
    const value = item && sizeOf(item.shape) === 1 ? await item.valueAt(0).catch(() => undefined) : undefined;
    return value === "" ? undefined : value;
  }

  async text(path: string): Promise<string | undefined> {
    return (await this.value(path))?.toString();
  }

  async number(path: string): Promise<number | undefined> {
    const value = Number(await this.value(path));
    return Number.isFinite(value) ? value : undefined;
  }
}
