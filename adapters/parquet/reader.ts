import type { OpenFile } from "beamtile/plugin";
import type { RecordBatch as DecodedBatch, ParquetFile } from "parquet-wasm/node";
import { checkDecodedSize, MAX_CHUNK_BYTES } from "../decoding/limits.ts";
import { Decoder } from "./decoder.ts";

/** One file, as the thread's current decoder sees it. */
export class Reader {
  private readonly opened = new WeakMap<Decoder, ParquetFile>();
  /** The decoder traps if a read fails, which would hide the reason. */
  private readFailure: unknown;

  constructor(private readonly file: OpenFile) {}

  async open(): Promise<{ decoder: Decoder; parquet: ParquetFile }> {
    const decoder = Decoder.current();
    const parquet =
      this.opened.get(decoder) ?? (await this.call(decoder, () => decoder.library.ParquetFile.fromFile(this.asBlob())));
    this.opened.set(decoder, parquet);
    return { decoder, parquet };
  }

  /** Each batch is an Arrow IPC stream. */
  async *batches(rowGroup: number, columns: string[], batchSize: number): AsyncGenerator<Uint8Array> {
    const { decoder, parquet } = await this.open();
    const options = { rowGroups: [rowGroup], columns: [...new Set(columns)], batchSize };
    const stream: ReadableStream<DecodedBatch> = await this.call(decoder, () => parquet.stream(options));
    const batches = stream.getReader();
    const next = async () => (await this.call(decoder, () => batches.read())).value;
    for (let batch = await next(); batch; batch = await next()) {
      let isAbandoned = true;
      try {
        yield batch.intoIPCStream();
        isAbandoned = false;
      } finally {
        // Only a stream that is at rest can be cancelled: one that has trapped never answers.
        if (isAbandoned) await this.call(decoder, () => batches.cancel());
      }
    }
  }

  private call<Result>(decoder: Decoder, start: () => Promise<Result>): Promise<Result> {
    return decoder.call(start).catch((error) => {
      const reason = this.readFailure ?? error;
      this.readFailure = undefined;
      throw reason;
    });
  }

  /** As much of a Blob as the decoder uses. */
  private asBlob(): Blob {
    const slice = (start: number, end: number) => ({ arrayBuffer: async () => this.read(start, end - start).buffer });
    return { size: this.file.size, slice } as unknown as Blob;
  }

  private read(position: number, length: number): Uint8Array {
    try {
      checkDecodedSize("The chosen columns of one row group", length, MAX_CHUNK_BYTES);
      return this.file.read(position, length);
    } catch (error) {
      this.readFailure = error;
      throw error;
    }
  }
}
