import type { ComponentChildren } from "preact";
import type { Cells } from "../../serializers/text/cells.ts";
import { Grid } from "../parts/grid.tsx";

export const ROWS = 100;
const LONGEST_CELL = 2000;

export interface Column extends Cells {
  name: string;
  detail?: string | undefined;
}

interface CellGridProps {
  columns: readonly Column[];
  /** The number of the first row, and how many there are. */
  start: number;
  count: number;
  underName?(column: Column): ComponentChildren;
}

/** Values with every digit, spelt as the server's exports spell them. */
export function CellGrid({ columns, start, count, underName }: CellGridProps) {
  const classes = columns.map(({ kind }) =>
    kind === "exact" || kind === "float" ? "number" : kind === "time" ? "" : "words",
  );
  return (
    <Grid label="Values" kind="cells">
      <thead>
        <tr>
          <th scope="col" class="index">
            <span class="unseen">Row</span>
          </th>
          {columns.map((column, at) => (
            <th key={column.name} scope="col" class={classes[at]}>
              {column.name} {column.detail && <small>{column.detail}</small>}
              {underName?.(column)}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {Array.from({ length: count }, (_, row) => (
          <tr key={row}>
            <th scope="row" class="index">
              {start + row}
            </th>
            {columns.map((column, at) => (
              <td key={column.name} class={classes[at]}>
                {shortened(column.text(row), count * columns.length > 1) ?? <i class="muted">missing</i>}
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </Grid>
  );
}

function shortened(text: string | null, isOneOfMany: boolean): string | null {
  return text && isOneOfMany && text.length > LONGEST_CELL
    ? `${text.slice(0, LONGEST_CELL)}… (download it for the rest)`
    : text;
}
