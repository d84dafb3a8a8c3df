import { type Data, type Dictionary, type Int, makeData } from "apache-arrow";
import { notAcceptable } from "../refusal.ts";
import { columnCells } from "./cells.ts";

/** An Arrow file may add to a column's dictionary but not replace it, so those of all batches are merged into one. */
export class MergedDictionary {
  private readonly codes = new Map<string | null, number>();
  private readonly recodings = new WeakMap<Data, number[]>();
  private isStarted = false;

  constructor(
    private readonly type: Dictionary,
    private readonly emit: (values: Data, isDelta: boolean) => void,
  ) {}

  /** The rows of `data` as indices into the merged dictionary. Values that are new to it are emitted first. */
  recode(data: Data): Data {
    const chunks = data.dictionary?.data.length ? data.dictionary.data : [makeData({ type: this.type.dictionary })];
    const recoding = chunks.flatMap((chunk) => this.recodings.get(chunk) ?? this.absorb(chunk));
    const { offset, length, nullCount, nullBitmap } = data;
    const type: Int = this.type.indices;
    const values = new type.ArrayType(length);
    const asIndex = type.bitWidth === 64 ? BigInt : Number;
    for (let row = 0; row < length; row++) values[row] = asIndex(recoding[data.values[row]] ?? 0);
    return makeData({ type, offset, length, nullCount, nullBitmap, data: values });
  }

  private absorb(chunk: Data): number[] {
    const { text } = columnCells(chunk);
    const recoding: number[] = [];
    let runStart = 0;
    for (let index = 0; index < chunk.length; index++) {
      const value = text(index);
      if (this.codes.has(value)) {
        this.append(chunk, runStart, index);
        runStart = index + 1;
      } else this.codes.set(value, this.codes.size);
      recoding.push(this.codes.get(value) as number);
    }
    this.append(chunk, runStart, chunk.length);
    this.recodings.set(chunk, recoding);
    return recoding;
  }

  private append(chunk: Data, start: number, end: number): void {
    const { indices } = this.type;
    if (this.codes.size > 2 ** (indices.bitWidth - Number(indices.isSigned))) {
      throw notAcceptable(`A column has more categories than its indices of type ${indices} can count. Ask for CSV.`);
    }
    if (end === start && this.isStarted) return;
    this.emit(chunk.slice(start, end - start), this.isStarted);
    this.isStarted = true;
  }
}
