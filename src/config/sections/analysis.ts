import * as z from "zod";
import { defineSection } from "../section.ts";

const item = z.union([z.string(), z.number()]);
const parameter = z.union([item, z.boolean(), z.array(item)], "This must be a number, text, or a list of them.");

export const analysis = defineSection({
  keys: {
    analysis: z.strictObject({
      defaults: z.record(z.string(), z.record(z.string(), z.record(z.string(), parameter))).optional(),
    }),
  },
  toOptions: (values) => ({ analysis: values.analysis }),
});
