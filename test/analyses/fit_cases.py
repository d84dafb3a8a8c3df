"""Noisy scans of every fit model, and what lmfit makes of each when it starts from the true parameters."""

import lmfit
import numpy as np
from scipy.special import erf, erfc


def slit_scan(x, background, inflection0, gradient, inflections_diff, height_above_inflection1):
    u, g, d, h = x - inflection0, gradient, inflections_diff, height_above_inflection1
    return background + np.maximum(0, np.minimum(g * u, g * d + h * erf(g * np.sqrt(np.pi) * (u - d) / (2 * h))))


CURVES = {
    "gaussian": lambda x, amp, sigma, x0, background: amp * np.exp(-((x - x0) ** 2) / (2 * sigma**2)) + background,
    "lorentzian": lambda x, amp, sigma, center, background: amp / (1 + ((x - center) / sigma) ** 2) + background,
    "linear": lambda x, c0, c1: c0 + c1 * x,
    "damped_osc": lambda x, center, amp, freq, width: (
        amp * np.cos((x - center) * freq) * np.exp(-(((x - center) / width) ** 2))
    ),
    "erf": lambda x, cen, stretch, scale, background: background + scale * erf(stretch * (x - cen)),
    "erfc": lambda x, cen, stretch, scale, background: background + scale * erfc(stretch * (x - cen)),
    "trapezoid": lambda x, cen, gradient, height, background, y_offset: (
        background + np.clip(y_offset + height - gradient * abs(x - cen), 0, height)
    ),
    "negative_trapezoid": lambda x, cen, gradient, height, background, y_offset: (
        background + np.clip(y_offset - height + gradient * abs(x - cen), -height, 0)
    ),
    "slit_scan": slit_scan,
    "muon_momentum": lambda x, x0, r, w, p, b: (erfc((x - x0) / w) * r / 2 + b) * (x / x0) ** p,
}
NON_NEGATIVE = "sigma freq width stretch gradient height inflections_diff height_above_inflection1 r w p".split()


def truth(model, rng, low, span, size):
    """Parameters, in the order of the curve's arguments, of a feature that lies within the scan."""
    between = rng.uniform
    centre, signed, level = low + span * between(0.3, 0.7), size * rng.choice([-1, 1]), size * between(-3, 3)
    side, top = span * between(0.1, 0.18), span * between(0.05, 0.12)
    peak = [signed, span * between(0.03, 0.2), low + span * between(0.1, 0.9), level]
    edge = [centre, between(5, 20) / span, signed, level]
    return {
        "gaussian": peak,
        "lorentzian": peak,
        "linear": [level, signed / span],
        "damped_osc": [centre, signed, between(10, 40) / span, span * between(0.15, 0.4)],
        "erf": edge,
        "erfc": edge,
        "trapezoid": [centre, size / side, size, level, size / side * top],
        "negative_trapezoid": [centre, size / side, size, level, -size / side * top],
        "slit_scan": [level, low + span * between(0.1, 0.3), 2 * size / span, span * between(0.2, 0.4), size * 0.4],
        "muon_momentum": [centre, size, span * between(0.04, 0.12), between(1, 4), size * between(0.05, 0.3)],
    }[model]


def case(model, rng):
    span, size = 10 ** rng.uniform(-2, 3), 10 ** rng.uniform(-4, 6)
    low = span * (rng.uniform(2, 5) if model == "muon_momentum" else rng.uniform(-20, 20))
    count = rng.choice([31, 41, 61, 150, 700])
    x = rng.permutation(low + span * (np.arange(count) + rng.uniform(-0.3, 0.3, count)) / (count - 1))
    curve, values = lmfit.Model(CURVES[model]), truth(model, rng, low, span, size)
    yerr = size * rng.choice([0.003, 0.02, 0.05]) * rng.uniform(0.5, 1.5, count)
    y = CURVES[model](x, *values) + rng.normal(0, yerr)
    start = curve.make_params(**dict(zip(curve.param_names, values)))
    weighted = bool(rng.integers(3))
    result = curve.fit(y, start, x=x, weights=1 / yerr if weighted else None, fit_kws={"ftol": 1e-12, "xtol": 1e-12})
    return {
        "model": model,
        "columns": {"x": x.tolist(), "y": y.tolist(), **({"yerr": yerr.tolist()} if weighted else {})},
        "parameters": {name: [each.value, each.stderr] for name, each in result.params.items()},
        "allowed": all(each.value >= 0 for name, each in result.params.items() if name in NON_NEGATIVE),
        "chi_squared": result.chisqr,
        "reduced_chi_squared": result.redchi,
        "r_squared": result.rsquared,
    }


def cases(each, seed):
    rng = np.random.default_rng(seed)
    return [found for model in CURVES for _ in range(each) if (found := case(model, rng))["allowed"]]
