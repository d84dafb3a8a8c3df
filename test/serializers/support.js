import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { array } from "../../src/plugin/index.ts";
import { serializers } from "../../src/serializers/index.ts";

/** The bytes of a node in a format, named by its short name or its media type. */
export async function exported(node, format, parameters = {}) {
  const fitting = serializers.filter(
    ({ family, spec, mediaTypes, extensions }) =>
      family === node.family &&
      [...mediaTypes, ...extensions].includes(format) &&
      (!spec || node.specs?.some(({ name }) => name === spec)),
  );
  const serializer = fitting.find(({ spec }) => spec) ?? fitting[0];
  const pieces = [];
  for await (const piece of serializer.write(node, { mediaType: serializer.mediaTypes[0], parameters, name: "<n>" })) {
    pieces.push(Buffer.from(piece));
  }
  return Buffer.concat(pieces);
}

export const exportedText = async (...request) => (await exported(...request)).toString();

/** Saves a node in the format of the file's extension. */
export async function save(node, folder, name) {
  writeFileSync(join(folder, name), await exported(node, name.split(".").at(-1)));
}

/** Python that defines `ARRAYS`, with every kind of item, and `dump`, whose result `loadArrays` takes. */
export const NUMPY_ARRAYS = `
import json, numpy as np
random = np.random.default_rng(1)
ARRAYS = {
    "u1": np.arange(15, dtype="u1").reshape(3, 5),
    "big_endian": np.arange(-7, 17, dtype=">i4").reshape(2, 3, 4),
    "i8": np.array([-2**63, 2**63 - 1, 2**53 + 1]),
    "u8": np.array([2**64 - 1], "u8"),
    "f2": np.array([0.5, -2, np.inf], "f2"),
    "f4": np.array([[0.1, 1, 1e-5], [np.nan, -np.inf, 1e16]], "f4"),
    "f8": np.array([1, -0.0, 1 / 3, 5e-324]),
    "bool": random.random((3, 11)) > 0.5,
    "complex": np.array([1 + 2j, -0.5 - 1j], ">c8"),
    "scalar": np.array(2.5),
    "empty": np.zeros((2, 0, 3)),
    "rgb": random.integers(0, 256, (4, 5, 3), "u1"),
    "rgba_stack": random.integers(0, 60000, (2, 4, 5, 4), "u2"),
    "noise": random.normal(size=(60, 70)),
    "blocks": random.integers(0, 9999, (3, 700, 601), "i4"),
    "text": np.array(['a,"b"', "<b>Å😀", ""]),
    "bytes": np.array([b"full", b"x "]),
    "time": np.array(["2024-02-29T01:02:03.000000004", "1960-01-01", "NaT"], "M8[ns]"),
    "duration": np.array([5, -7], "m8[10ms]"),
    "records": np.array(
        [(1, "é", [0.5, 2], (True,)), (2, "ab", [3, 4], (False,))],
        [("n", ">i2"), ("Å", "U2"), ("xy", "f2", (2,)), ("inner", [("ok", "?")])],
    ),
}

def dump():
    def describe(dtype):
        if not dtype.names:
            order = {"<": "little", ">": "big", "|": "not_applicable"}[dtype.str[0]]
            units = dtype.str[3:] if dtype.kind in "mM" else None
            return dict(endianness=order, kind=dtype.kind, itemsize=dtype.itemsize, dt_units=units)
        fields = [dict(name=n, dtype=describe(dtype[n].base), shape=dtype[n].shape or None) for n in dtype.names]
        return dict(itemsize=dtype.itemsize, fields=fields)
    for name, values in ARRAYS.items():
        values.tofile(name + ".bin")
    return {name: dict(shape=values.shape, dtype=describe(values.dtype)) for name, values in ARRAYS.items()}
`;

export function loadArrays(folder, layouts) {
  const load = (name, layout) => array(readFileSync(join(folder, `${name}.bin`)), layout);
  return Object.fromEntries(Object.entries(layouts).map(([name, layout]) => [name, load(name, layout)]));
}

/** Lets an indented script follow one that is not. */
export const dedent = (script) => script.replaceAll(new RegExp(`^${/^ *(?=\S)/m.exec(script)[0]}`, "gm"), "");
