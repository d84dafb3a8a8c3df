import { BaseNode } from "./node.ts";

/** A file that is served as it is, through its assets. */
export class BytesNode extends BaseNode {
  readonly structureFamily = "bytes";
}
