import type { PythonSlice } from "./slice.ts";

export interface RowCondition {
  column: string;
  operator: "==" | "!=" | "<" | "<=" | ">" | ">=";
  value: null | boolean | number | bigint | string;
}

/** A part of a table. The conditions are ANDed, and apply before `rows`. */
export interface RowSelection {
  columns: string[];
  where: RowCondition[];
  rows?: PythonSlice | undefined;
}
