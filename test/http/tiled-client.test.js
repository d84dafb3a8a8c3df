import { beforeAll, test } from "vitest";
import { DATABASES } from "../support/databases.js";
import { temporaryFolder } from "../support/folders.js";
import { python } from "../support/python.js";
import { pytest, serve } from "../support/server.js";

const directory = temporaryFolder({ "log.csv": "x,y,name\n1,0.5,a\n2,,é\n", "runs/.keep": "" });

beforeAll(() => {
  python(
    `
    import h5py, numpy as np
    for n in range(5):
        with h5py.File(f"runs/run{n}.h5", "w") as file:
            element = ["copper", "nickel"][n % 2]
            file.attrs.update(number=n, kelvin=10.0 * n, element=element, title=f"{element} {n}", ticks=np.uint64(2**63 + n))
            counts = np.random.default_rng(n).poisson(5, (7, 200, 1000) if n == 3 else (1, 1, 1)).astype("i4")
            file.create_dataset("entry/counts", data=counts, compression="gzip").attrs["units"] = "counts"
            file["entry"].update(names=[b"a", b"bcd"], swapped=np.array([1, 258], ">u2"), flags=[True, False])
  `,
    directory,
  );
});

test.each(DATABASES)("Tiled's Python client reads a directory indexed into %s", async (database) => {
  await pytest("test_reading.py", await serve({ directory, database }), { SERVED_FOLDER: directory });
});
