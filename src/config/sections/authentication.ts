import * as z from "zod";
import { defineSection } from "../section.ts";
import { flag } from "../values.ts";

export const authentication = defineSection({
  keys: {
    authentication: z.strictObject({
      single_user_api_key: z
        .string()
        .regex(/^[A-Za-z0-9]+$/, "This must be made of letters and digits.")
        .optional(),
      allow_anonymous_access: flag.optional(),
    }),
  },
  toOptions: ({ authentication }) => ({
    apiKey: authentication?.single_user_api_key,
    public: authentication?.allow_anonymous_access,
  }),
});
