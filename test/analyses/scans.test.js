import { fileURLToPath } from "node:url";
import { array, container, table } from "beamtile/plugin";
import { beforeAll, describe, expect, test } from "vitest";
import { erf, erfc } from "../../src/reduction/error-function.ts";
import { python } from "../support/python.js";
import { analyse, expectNear } from "./support.js";

let known;
beforeAll(() => {
  const script = `
    import sys; sys.dont_write_bytecode = True
    import json, lmfit, numpy as np, scipy.special, fit_cases
    rng = np.random.default_rng(3)
    def gaussian(x, y, yerr, **start):
        result = lmfit.Model(fit_cases.CURVES["gaussian"]).fit(y, x=x, weights=1 / yerr, **start)
        return {**result.best_values, **{f"{name}_stddev": each.stderr for name, each in result.params.items()}}
    x = np.linspace(-6, 12, 145)
    special = {"x": x, "erf": scipy.special.erf(x), "erfc": scipy.special.erfc(x)}

    x = rng.uniform(100, 110, 40)
    y = np.sin(x) + rng.normal(0, 0.01, 40)
    polynomial = {"x": x, "y": y, "modelled_y": np.polynomial.Polynomial.fit(x, y, 7)(x)}
    c, covariance = np.polyfit(x, y, 2, cov=True)
    quadratic = {f"c{2 - k}{end}": v for k in range(3) for end, v in [("", c[k]), ("_stddev", covariance[k, k] ** 0.5)]}

    tilts, angles, flood = np.linspace(-2, 2, 15), np.linspace(-1, 1, 31), np.linspace(0.9, 1.1, 31)
    widths = 0.25 - 0.15 * np.exp(-((tilts - 0.3) ** 2))
    counts = np.array([rng.poisson(flood * (2000 * np.exp(-(angles**2) / 2 / w**2) + 5)) for w in widths])
    fits = [gaussian(angles, n / flood, (n + 0.5) ** 0.5 / flood, amp=2000, sigma=w, x0=0.01, background=5)
            for n, w in zip(counts, widths)]
    columns = {name: np.array([each[name] for each in fits]) for name in fits[0]}
    values = gaussian(tilts, columns["sigma"], columns["sigma_stddev"], amp=-0.15, sigma=0.7, x0=0.3, background=0.25)
    psi = {"tilts": tilts, "counts": np.pad(counts, [(0, 1), (2, 0)]).ravel(), "columns": columns, "values": values}
    everything = dict(fits=fit_cases.cases(12, 0), special=special, polynomial=polynomial, quadratic=quadratic, psi=psi)
    print(json.dumps(everything, default=np.ndarray.tolist))`;
  // The round trip makes plain numbers of whole floats.
  known = JSON.parse(JSON.stringify(python(script, fileURLToPath(new URL(".", import.meta.url)))));
});

const fit = async (columns, query = "") =>
  analyse("fit", await table(columns), `x=x&y=y${columns.yerr ? "&yerr=yerr" : ""}&${query}`);
const steps = (length) => Array.from({ length }, (_, index) => index);

test("erf and erfc agree with SciPy, far into the tail", () => {
  const { x, ...expected } = known.special;
  expectNear(
    { erf: x.map(erf), erfc: x.map((at, index) => erfc(at) / expected.erfc[index]) },
    { erf: expected.erf, erfc: x.map(() => 1) },
    1e-11,
  );
});

describe("fit", () => {
  test("finds from the data alone the minimum that lmfit finds from the true parameters", async () => {
    expect(known.fits.length).toBeGreaterThan(110);
    for (const { model, columns, parameters, chi_squared, reduced_chi_squared, r_squared } of known.fits) {
      const { values } = await fit(columns, `model=${model}`);
      // Curves with corners have several minima, which lie well within each other's errors.
      if (/trapezoid|slit_scan/.test(model) && Math.abs(values.chi_squared / chi_squared - 1) > 1e-7) {
        expect(values.chi_squared, model).toBeLessThan(chi_squared + 0.5 * reduced_chi_squared);
        continue;
      }
      expectNear(values, { chi_squared, reduced_chi_squared, r_squared }, 1e-4);
      for (const [name, [value, stddev]] of Object.entries(parameters)) {
        expect(Math.abs(values[name] - value) / stddev, `${model} ${name}`).toBeLessThan(0.02);
        expectNear(values, { [`${name}_stddev`]: stddev }, 0.05);
      }
    }
  });

  test("a polynomial far from the origin agrees with NumPy", async () => {
    const { x, y } = known.polynomial;
    expectNear((await fit({ x, y }, "model=polynomial&degree=7")).columns, known.polynomial, 1e-6);
    expectNear((await fit({ x, y }, "model=polynomial&degree=2")).values, known.quadratic, 1e-6);
  });

  test("a top hat takes its place from the centre of mass", async () => {
    const { values } = await fit({ x: steps(8), y: [1, 1, 4, 4, 4, 1, 1, 1] }, "model=top_hat");
    expectNear(values, { cen: 3, width: 3, height: 3, background: 1, cen_stddev: Number.NaN });
  });

  test("a guess picks the lesser of two peaks", async () => {
    const x = steps(100);
    const y = x.map((at) => 10 * Math.exp(-((at - 20) ** 2) / 18) + 6 * Math.exp(-((at - 70) ** 2) / 18));
    expectNear((await fit({ x, y })).values, { x0: 20 }, 1e-4);
    expectNear((await fit({ x, y }, "guess=x0:68")).values, { x0: 70 }, 1e-4);
  });

  test("a narrow peak is found in a long scan against epoch time", async () => {
    const x = steps(20_000).map((at) => 1.7e9 + at);
    const y = steps(20_000).map((at) => 5 * Math.exp(-((at - 12_345) ** 2) / 32) + 0.01 * Math.sin(at * at));
    const { values } = await fit({ x, y });
    expectNear({ ...values, x0: values.x0 - 1.7e9 }, { amp: 5, sigma: 4, x0: 12_345 }, 0.01);
  });

  test("rows that are not finite are left out, and an error of 0 has no weight", async () => {
    const columns = { x: [2, 0, 1, 3, 4, null], y: [5, 1, 3, 99, Number.NaN, 1], yerr: [1, 1, 1, 0, 1, 1] };
    const result = await fit(columns, "model=linear");
    expectNear(result.values, { c0: 1, c1: 2 });
    expectNear(result.columns, { x: [2, 0, 1, 3], modelled_y: [5, 1, 3, 7] });
  });

  test("errors that the points do not determine are unknown", async () => {
    expectNear((await fit({ x: [0, 1], y: [1, 3] }, "model=linear")).values, { c1: 2, c1_stddev: Number.NaN });
    expectNear((await fit({ x: steps(9), y: steps(9).fill(5) })).values, { background: 5, x0_stddev: Number.NaN });
  });

  test.each([
    ["model=voigt", /model/],
    ["model=polynomial", /degree is needed/],
    ["model=polynomial&degree=8", /degree/],
    ["model=polynomial&degree=6", /7 parameters/],
    ["degree=2", /degree applies/],
    ["guess=mean:1", /guess names "mean"/],
    ["guess=sigma:-1", /guess gives sigma/],
    ["guess=x0", /guess is "x0"/],
    ["yerr=absent", /yerr names the column "absent"/],
    ["yerr=text", /yerr holds items/],
    ["model=muon_momentum", /does not converge/],
  ])("refuses %s", async (query, message) => {
    const columns = { x: [-6, -5, -4, -3, -2, -1], y: [0, 1, 3, 3, 1, 0], text: [..."abcdef"] };
    await expect(fit(columns, query)).rejects.toThrow(message);
  });
});

describe("centre_of_mass", () => {
  // A right triangle on the base 0 to 3, whose centroid is a third of the way from its upright side.
  const triangle = { x: [3, 0, 1], y: [11, 5, 7] };
  const arrays = () => container({ x: array(triangle.x), y: array(BigInt64Array.from(triangle.y, BigInt)) });

  test.each([
    ["a table", () => table(triangle)],
    ["a container of arrays", arrays],
    ["a run's primary stream", () => container({ baseline: () => table({ x: [0] }), primary: arrays })],
    ["a stream's inner table", () => container({ primary: container({ internal: () => table(triangle) }) })],
    ["a scan's only table", () => container({ note: array(["a"]), data: () => table(triangle) })],
  ])("of %s", async (_, make) => {
    expectNear((await analyse("centre_of_mass", await make(), "x=x&y=y")).values, { centre_of_mass: 2, area: 9 });
  });

  test("of a flat scan is the middle of its range", async () => {
    const flat = await table({ x: [1, 2, 9], y: [4, 4, 4] });
    expectNear((await analyse("centre_of_mass", flat, "x=x&y=y")).values, { centre_of_mass: 5, area: 0 });
  });

  test.each([
    [() => array([1]), /one array/],
    [() => container({ x: array([1, 2]), y: array([1]) }), /y has 1 points, but x has 2/],
    [() => container({ a: () => table(triangle), b: () => table(triangle) }), /several tables \(a, b\)/],
    [() => table({ x: [null], y: [1] }), /no point/],
  ])("refuses a node that will not do: %#", async (make, message) => {
    await expect(analyse("centre_of_mass", await make(), "x=x&y=y")).rejects.toThrow(message);
  });
});

describe("psi", () => {
  const scan = () => container({ x: array([...known.psi.tilts, 3]), y: array(known.psi.counts, { shape: [16, 33] }) });

  test("agrees with lmfit, and passes over a point with no beam", async () => {
    const { values, columns } = await analyse("psi", scan(), "x=x&y=y&pixels=2-32&angles=-1:1:31&flood=0.9:1.1:31");
    expectNear(values, known.psi.values, 1e-3);
    for (const name of ["amp", "sigma", "sigma_stddev", "background"]) {
      expectNear(columns, { [name]: [...known.psi.columns[name], Number.NaN] }, 1e-3);
    }
  });

  test.each([
    ["y=y&pixels=0-33", /pixels names position 33/],
    ["y=y&angles=0:1:10", /angles has 10 numbers/],
    ["y=y&flood=0:1:33", /flood is/],
    ["y=x", /line of/],
  ])("refuses %s", async (query, message) => {
    await expect(analyse("psi", scan(), `x=x&${query}`)).rejects.toThrow(message);
  });
});
