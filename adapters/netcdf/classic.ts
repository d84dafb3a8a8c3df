import { basename } from "node:path";
import {
  type ArrayNode,
  type ContainerNode,
  contiguousLayout,
  littleEndianType,
  type OpenFile,
  sizeOf,
  swapToLittleEndian,
  unreadable,
} from "beamtile/plugin";
import { type ClassicVariable, readClassicHeader } from "./classic-header.ts";
import { datasetNode } from "./xarray.ts";

/** NetCDF 3. Variables along the record dimension are interleaved: each record holds one slice of every one. */
export function openClassic(file: OpenFile): ContainerNode {
  const { attributes, variables, recordCount: stated } = readClassicHeader(file);
  const inRecords = variables.filter(isInRecords);
  const padding = inRecords.length > 1 ? 4 : 1;
  const recordSize = inRecords.reduce((size, variable) => size + Math.ceil(sliceSize(variable) / padding) * padding, 0);
  const recordCount = stated ?? Math.floor((file.size - (inRecords[0]?.begin ?? 0)) / recordSize);

  function arrayOf(variable: ClassicVariable): ArrayNode {
    const { dtype, begin } = variable;
    const shape = variable.dimensions.map(({ length }) => length || recordCount);
    const { strides: packed } = contiguousLayout(shape, dtype.itemsize);
    const strides = isInRecords(variable) ? packed.with(0, recordSize) : packed;
    const end = shape.reduce(
      (sum, length, axis) => sum + (length - 1) * (strides[axis] as number),
      begin + dtype.itemsize,
    );
    if (sizeOf(shape) > 0 && end > file.size) {
      throw unreadable(`${basename(file.path)} is truncated or still being written: "${variable.name}" is cut short.`);
    }
    return {
      family: "array",
      dtype: littleEndianType(dtype),
      shape,
      read(box, out) {
        file.readBox({ offset: begin, strides }, box, dtype.itemsize, out);
        swapToLittleEndian(out, dtype);
      },
    };
  }

  return datasetNode(
    attributes,
    variables.map((variable) => {
      const values = arrayOf(variable);
      return { ...variable, dims: variable.dimensions.map(({ name }) => name), open: () => values };
    }),
  );
}

function isInRecords({ dimensions }: ClassicVariable): boolean {
  return dimensions[0]?.length === 0;
}

function sliceSize({ dimensions, dtype }: ClassicVariable): number {
  return sizeOf(dimensions.slice(1).map(({ length }) => length)) * dtype.itemsize;
}
