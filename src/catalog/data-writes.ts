interface Upload {
  /** The request's body and its Content-Type, checked against the node's structure. */
  payload: Uint8Array;
  mediaType: string;
}

/** A write to an array, a sparse array or a ragged one. With neither `offset` nor `block`, to all of it. */
export interface ArrayWrite extends Upload {
  kind: "array";
  /** Of the part written. Null for the uneven axes of a ragged array. */
  shape: (number | null)[];
  offset: number[] | null;
  block: number[] | null;
  /** False under `persist=false`: only subscribers get the data, and the node has not changed. */
  isPersisted: boolean;
}

export interface TableWrite extends Upload {
  kind: "table";
  /** Null for the whole table. */
  partition: number | null;
  append: boolean;
}

/** A registered data source has been replaced. `patch` is the part of the array that is new, if the client named it. */
export interface SourceWrite {
  kind: "source";
  patch: { offset: number[]; shape: number[] } | null;
}

/** What a client wrote, in the detail that a stream passes on. */
export type DataWrite = ArrayWrite | TableWrite | SourceWrite;
