import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";

/**
 * A facility's folder. All that is hidden from `ben`, who is on proposal 2, has SECRET in it or the number 424242.
 * The one exception is the names in his own links.
 */
export function makeFacility() {
  const directory = temporaryFolder({
    "users/RB1/SECRET/table.csv": "SECRET,y\n424242,2\n",
    "users/RB1/SECRET.unknown": "\0\x01",
    "users/RB2/notes.csv": "x,y\n1,2\n",
    "users/RB2/junk.unknown": "\0\x01",
    "users/RB3/notes.csv": "SECRET,y\n1,2\n",
    "cycle/SECRET.unknown": "\0\x01",
    "calibration/flood.csv": "x,y\n1,2\n",
    "SECRET/stray.csv": "x,y\n1,2\n",
  });
  python(
    `
    import h5py, numpy

    def run(path, proposal, end, title, count):
        with h5py.File(path, "w") as file:
            entry = file.create_group("entry")
            entry.attrs["NX_class"] = "NXentry"
            entry["title"] = title
            entry["start_time"] = "2001-01-01T00:00:00"
            if proposal: entry["experiment_identifier"] = proposal
            if end: entry["end_time"] = end
            entry["counts"] = numpy.full(3, count, "<i4")

    run("cycle/mine.nxs", "RB1", "2090-01-01T00:00:00", "SECRET", 424242)
    run("cycle/his.nxs", "2", "2090-01-01T00:00:00", "his", 2)
    run("cycle/old.nxs", "1", "2010-06-01T12:00:00+01:00", "old", 3)
    run("cycle/none.nxs", None, "2010-06-01T12:00:00", "SECRET", 424242)
    run("cycle/zero.nxs", "0", "2010-06-01T12:00:00", "SECRET", 424242)
    run("cycle/claim.nxs", "public", None, "SECRET", 424242)
    run("cycle/clock.nxs", "1", "1970-01-01T00:00:10", "SECRET", 424242)
    run("cycle/trade.nxs", "4", "2010-06-01T12:00:00", "SECRET", 424242)
    run("users/RB3/old.nxs", "2", "2010-06-01T12:00:00", "old", 3)
    numpy.full(3, 424242, "<i4").tofile("users/RB1/raw.unknown")
    numpy.full(3, 7, "<i4").tofile("users/RB2/raw.unknown")

    with h5py.File("users/RB2/links.h5", "w") as file:
        for name, target in [("hidden", "mine"), ("own", "his"), ("missing", "gone")]:
            path = f"../../cycle/{target}.nxs"
            file[f"{name}_link"] = h5py.ExternalLink(path, "/entry/counts")
            layout = h5py.VirtualLayout((3,), "<i4")
            layout[:] = h5py.VirtualSource(path, "/entry/counts", (3,))
            file.create_virtual_dataset(f"{name}_virtual", layout)
        for name, path in [("hidden", "../RB1/raw.unknown"), ("own", "raw.unknown")]:
            file.create_dataset(f"{name}_raw", (3,), "<i4", external=[(path, 0, 12)])
    with h5py.File("users/RB2/borrowed.nxs", "w") as file:
        file["entry"] = h5py.ExternalLink("../../cycle/mine.nxs", "/entry")
    `,
    directory,
  );
  symlinkSync("../../cycle/mine.nxs", join(directory, "users/RB2/alias.nxs"));
  symlinkSync("../RB1", join(directory, "users/RB2/door"));
  return directory;
}

export const SECRETS = /SECRET|424242|2y\cF/;

export const facilityRules = (scopes) => ({
  embargo: "3 years",
  prefix: "RB",
  folders: ["users/RB{proposal}", { pattern: "calibration", proposal: "open" }],
  roles: { member: { scopes } },
  member_role: "member",
  member_groups: ["rb-{proposal}"],
  staff: { groups: [{ name: "scientists", scopes: ["read:metadata", "read:data"] }] },
  groups: { scientists: ["sam"] },
  proposals: { RB1: { users: ["ada"] }, 4: { embargo: "forever" } },
  tags: { "proposal:open": { auto_tags: [{ name: "public" }] }, mine: { users: [{ name: "ada", role: "member" }] } },
  tag_owners: { mine: { users: [{ name: "ada" }] } },
});

export const GROUPS = { ben: ["/RB-2", "other"] };
