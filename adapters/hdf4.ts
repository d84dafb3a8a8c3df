import { basename } from "node:path";
import { type Adapter, unreadable } from "beamtile/plugin";

const SIGNATURE = [0x0e, 0x03, 0x13, 0x01];

/** Known only so that it is refused by name: older NeXus files are HDF4 under the same extensions as HDF5. */
export const hdf4: Adapter = {
  mediaType: "application/x-hdf4",
  extensions: [".h4", ".hdf4", ".he4"],
  refines: ["application/x-hdf5", "application/x-netcdf"],
  recognises: ({ head }) => SIGNATURE.every((byte, index) => head[index] === byte),
  open({ path }) {
    throw unreadable(`${basename(path)} is an HDF4 file, which is not supported. Convert it with h4toh5 or nxconvert.`);
  },
};
