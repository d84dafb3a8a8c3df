import type { Adapter } from "beamtile/plugin";
import { bluesky } from "../bluesky/index.ts";
import { sampleText } from "../text/encoding.ts";

export const queueServerHistory: Adapter = {
  mediaType: "application/x-bluesky-queue-history",
  gzip: true,
  refines: [bluesky.mediaType, "text/plain"],
  recognises({ head }) {
    const text = sampleText(head);
    const isReply = /^\s*\{\s*"(?:success|msg|items|plan_history_uid)"/.test(text) && /"items"\s*:\s*\[/.test(text);
    const isList =
      /^\s*\[\s*\{/.test(text) && /"result"\s*:\s*\{/.test(text) && !bluesky.recognises?.({ head, path: "" });
    return (isReply || isList) && /"(?:plan_history_uid|item_uid|item_type)"\s*:/.test(text);
  },
  open: async (input) => (await import("./open.ts")).openHistory(input),
};
