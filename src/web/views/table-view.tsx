import type { Field } from "apache-arrow";
import type { TableNode } from "../../client/index.ts";
import { cellsOf, conditionsOf, isNumeric, unitsOf } from "../data/tables.ts";
import { counted, countText } from "../format.ts";
import { Picker } from "../parts/choices.tsx";
import { Typed } from "../parts/fields.tsx";
import { Await, Empty, Problem } from "../parts/notices.tsx";
import { Pager } from "../parts/pager.tsx";
import { Share } from "../share/share.tsx";
import { adjust, indexIn, useParameters } from "../state/address.ts";
import { useLoaded } from "../state/use-loaded.ts";
import { CellGrid, type Column, ROWS } from "./cell-grid.tsx";
import { TablePlot } from "./table-plot.tsx";

const USUAL_COLUMNS = 40;

/** A plot of chosen columns over a grid. Filters, in the parameters `where.<column>`, apply to both. */
export function TableView({ node, revision }: { node: TableNode; revision: number }) {
  const loaded = useLoaded(
    async (signal) => {
      const { table, matches } = await node.select({ rows: "0:0", signal });
      return { node, fields: table.schema.fields, total: matches, revision };
    },
    [],
    revision,
  );
  return <Await loaded={loaded}>{(table) => <Loaded {...table} />}</Await>;
}

export interface TableProps {
  node: TableNode;
  fields: Field[];
  total: number;
  revision: number;
}

function Loaded(props: TableProps) {
  const { node, fields, total, revision } = props;
  const parameters = useParameters();
  const typedOver = (name: string) => parameters.get(`where.${name}`) ?? "";
  const { where, error } = whereOf(fields, typedOver);
  const chosen = parameters.getAll("column");
  const names = node.columns.filter(
    (name, at) => (chosen.length > 0 ? chosen.includes(name) : at < USUAL_COLUMNS) || typedOver(name),
  );
  const start = indexIn(parameters.get("row"));
  const page = useLoaded(
    async (signal) => {
      const { table, matches } = await node.select({ columns: names, where, rows: `${start}:${start + ROWS}`, signal });
      const columns = table.schema.fields.map(
        ({ name }, at): Column => ({ ...cellsOf(table, at), name, detail: unitsOf(node, name) }),
      );
      return { columns, start, count: table.numRows, matches };
    },
    [names, where, start],
    revision,
  );
  // The filters stay on screen when the server refuses one, so that it can be mended.
  const shown = page.value ?? {
    columns: names.map((name): Column => ({ name, kind: "text", text: () => null })),
    start,
    count: 0,
    matches: 0,
  };
  const filter = ({ name }: Column) => (
    <Typed
      type="search"
      aria-label={`Filter ${name}`}
      placeholder="filter"
      title="Such as >5, !=0, 1..5 or missing"
      value={typedOver(name)}
      onSettle={(text) => adjust({ [`where.${name}`]: text, row: undefined })}
    />
  );
  return (
    <div class="stack">
      {fields.some(isNumeric) && total > 0 && <TablePlot {...props} where={where} />}
      <div class="card">
        <div class="toolbar">
          <p class="summary" role="status">
            {where.length > 0 && page.value && `${countText(page.value.matches)} of `}
            {counted(total, "row")}
            {names.length < node.columns.length && `, ${names.length} of ${counted(node.columns.length, "column")}`}
          </p>
          <Picker label="Columns" all={node.columns} chosen={names} onChange={(column) => adjust({ column })} />
          <Share subject={{ kind: "table", node, columns: chosen.length > 0 ? names : undefined, where }} />
        </div>
        <Problem error={error ?? page.error} onRetry={page.reload} />
        <div class="awaited" aria-busy={page.isBusy}>
          <CellGrid {...shown} underName={filter} />
          {page.value?.matches === 0 && (
            <Empty>{total === 0 ? "The table has no rows." : "No row passes the filters."}</Empty>
          )}
          <Pager name="row" noun="rows" start={shown.start} size={ROWS} count={shown.matches} />
        </div>
      </div>
    </div>
  );
}

function whereOf(fields: readonly Field[], typedOver: (name: string) => string): { where: string[]; error?: unknown } {
  try {
    return { where: fields.flatMap((field) => conditionsOf(field, typedOver(field.name))) };
  } catch (error) {
    return { where: [], error };
  }
}
