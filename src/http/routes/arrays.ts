import { parseSlice } from "../../model/slice.ts";
import { parseReduction } from "../../reduction/reduction-request.ts";
import type { Context, Services } from "../context.ts";
import { FORMAT_PARAMETERS, sendData } from "../replies/data.ts";
import { integersParameter, required, textParameter } from "../requests/parameters.ts";
import { API } from "../requests/urls.ts";
import { locate, type Route } from "../route.ts";

const ARRAY_PARAMETERS = {
  slice: "As in NumPy, such as `0,...,10:20:2`.",
  expected_shape: "Refuse the request unless the result has this shape. `scalar` for no axes.",
  reduce: "`sum`, `mean`, `min` or `max`, after the slice.",
  axis: "The axes to reduce. By default, all.",
  bin: "Instead of `axis`, a factor for each axis.",
  ...FORMAT_PARAMETERS,
};

export function arrayRoutes(services: Services): Route[] {
  async function sendArray(c: Context, block?: number[]) {
    const text = (name: string) => textParameter(c, name);
    const array = {
      block,
      slice: parseSlice(text("slice") ?? ""),
      reduction: parseReduction({ reduce: text("reduce"), axis: text("axis"), bin: text("bin") }),
      expectedShape: text("expected_shape") ? integersParameter(c, "expected_shape") : undefined,
    };
    return sendData(c, services, await locate(c, services), { array, sparse: array });
  }

  return [
    {
      methods: ["GET"],
      path: `${API}/array/full/*`,
      scopes: ["read:data"],
      summary: "An array, or a slice of it.",
      parameters: ARRAY_PARAMETERS,
      handle: (c) => sendArray(c),
    },
    {
      methods: ["GET"],
      path: `${API}/array/block/*`,
      scopes: ["read:data"],
      summary: "One block of an array, or a slice of that.",
      parameters: { block: "The block's index along each axis.", ...ARRAY_PARAMETERS },
      handle: (c) => sendArray(c, required("block", integersParameter(c, "block"))),
    },
  ];
}
