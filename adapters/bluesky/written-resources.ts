import { type ContainerNode, type JsonObject, mergeObjects, type Registration, unreadable } from "beamtile/plugin";
import { givenFields } from "../text/values.ts";
import { countIn, dataKeyOf, listIn, type NamedDocument } from "./documents.ts";

/** A resource, and the indices in it of some rows. */
interface Part {
  uri: string;
  parameters: JsonObject;
  first: number;
  count: number;
}

/** Documents from which TiledWriter would register the same files in the same shape. */
export async function* resourceDocuments(
  stream: ContainerNode,
  key: string,
  descriptor: JsonObject,
): AsyncGenerator<NamedDocument> {
  const registration = stream.registrationOf?.(key) as Registration;
  const { mediaType, uris, shape = [uris.length], metadata } = registration;
  const perPoint = countIn(metadata.frame_per_point);
  const declared = listIn(dataKeyOf(descriptor, key).shape).map(Number);
  // Rows are stacked along a new axis, or joined along their own first.
  const isJoined =
    shape.length === declared.length && Boolean(registration.shape) && String(declared) !== "1" && !perPoint;
  const perRow = (isJoined && declared[0]) || 1;
  const rows = Math.floor((shape[0] ?? 0) / perRow);
  const common = givenFields({ join_method: isJoined ? "concat" : "stack", multiplier: perPoint, spec: metadata.spec });
  const isSeries = mediaType.startsWith("multipart/") || !registration.shape;
  const parts = rows === 0 ? [] : isSeries ? seriesParts(uris, rows, key) : await fileParts(registration, rows);

  const { uid: descriptorUid = null, run_start: runUid = null } = descriptor;
  let row = 0;
  for (const [at, { uri, parameters, first, count }] of parts.entries()) {
    const uid = `sr-${descriptorUid}-${key}${at > 0 ? `-${at}` : ""}`;
    const all = mergeObjects(registration.parameters, common, parameters);
    yield ["stream_resource", { data_key: key, uid, run_start: runUid, mimetype: mediaType, parameters: all, uri }];
    const indices = { start: first, stop: first + count };
    const datum = { uid: `sd-${descriptorUid}-${key}-${at}`, stream_resource: uid, descriptor: descriptorUid };
    yield ["stream_datum", { ...datum, indices, seq_nums: { start: row + 1, stop: row + count + 1 } }];
    row += count;
  }
}

/** Files that each hold many rows. The catalog does not keep how many, so with several files they are opened. */
async function fileParts({ uris, lengthOf }: Registration, rows: number): Promise<Part[]> {
  const lengths: number[] = [];
  for (const at of uris.keys()) lengths.push(uris.length === 1 ? rows : await lengthOf(at));
  const perRow = Math.max(1, Math.floor(lengths.reduce((sum, length) => sum + length, 0) / rows));
  let left = rows;
  return uris.map((uri, at) => {
    const count = at === uris.length - 1 ? left : Math.min(left, Math.floor((lengths[at] as number) / perRow));
    left -= count;
    return { uri, parameters: {}, first: 0, count };
  });
}

/** Numbered files: a resource with a template for each unbroken run of numbers. */
function seriesParts(uris: readonly string[], rows: number, key: string): Part[] {
  const perRow = uris.length / rows;
  const parts: Part[] = [];
  for (let at = 0; at < uris.length; ) {
    const uri = uris[at] as string;
    const [, stem = uri, digits = "", ending = ""] = /^(.*[^\d%])(\d{1,15})([^/\d%]*)$/.exec(uri) ?? [];
    const named = (step: number) => stem + String(Number(digits) + step).padStart(digits.length, "0") + ending;
    let files = 1;
    while (digits && uris[at + files] === named(files)) files++;
    // TiledWriter counts on from the files of the resources before.
    const [first, count] = [(Number(digits) + at) / perRow, files / perRow];
    if (![perRow, first, count].every(Number.isInteger)) {
      throw unreadable(`The files of "${key}" are not numbered in a way that a stream_resource can describe.`);
    }
    const folder = stem.slice(0, stem.lastIndexOf("/") + 1);
    const [base, prefix] =
      !digits || stem.slice(folder.length).includes("%") ? [stem, ""] : [folder, stem.slice(folder.length)];
    const template = digits ? `${prefix}%0${digits.length}d${ending}` : "";
    parts.push({ uri: base, parameters: { template, chunk_shape: [1], files_per_datum: perRow }, first, count });
    at += files;
  }
  return parts;
}
