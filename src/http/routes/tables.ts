import { parseRowSelection } from "../../model/row-selection.ts";
import type { Context, Services } from "../context.ts";
import { FORMAT_PARAMETERS, sendData } from "../replies/data.ts";
import { integerParameter, namesOf, required, textParameter } from "../requests/parameters.ts";
import { API } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

const TABLE_PARAMETERS = {
  column: "A column to give. It may be repeated, or the list POSTed as JSON.",
  where: 'A condition such as `x>5` or `name=="a"`. It may be repeated.',
  rows: "A Python slice of the rows that meet the conditions.",
  ...FORMAT_PARAMETERS,
};

export function tableRoutes(services: Services): Route[] {
  async function sendTable(c: Context, partition?: number) {
    const rows = parseRowSelection({ where: c.get("query").getAll("where"), rows: textParameter(c, "rows") });
    const table = { ...rows, partition, columns: await namesOf(c, "column", "field") };
    return sendData(c, services, await locate(c, services), { table });
  }

  return [
    {
      methods: ["GET", "POST"],
      path: `${API}/table/full/*`,
      scopes: ["read:data"],
      summary: "A table, or some of its columns and rows.",
      parameters: TABLE_PARAMETERS,
      handle: (c) => sendTable(c),
    },
    {
      methods: ["GET", "POST"],
      path: `${API}/table/partition/*`,
      scopes: ["read:data"],
      summary: "One partition of a table.",
      parameters: { partition: "Its number, from 0.", ...TABLE_PARAMETERS },
      handle: (c) => sendTable(c, required("partition", integerParameter(c, "partition"))),
    },
  ];
}
