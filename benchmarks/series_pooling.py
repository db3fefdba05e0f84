"""What `auto_series` makes of repeats and of small trends, with and without pooled forms.

The generated spectra have three Voigt bands, which the fitted shape misses slightly, on a curved
background under shot noise. Along ten spectra the first band moves by a fifth of its width, and
the second widens by a tenth. Each trend is the slope of a line through the fitted values, over the
true one. Coverage is that of the values' differences from their mean, by twice their stderr.

Run: python benchmarks/series_pooling.py [--runs 20]
"""

import argparse
import time
import warnings

import numpy as np
from automatic_measured import KNOWN, table_of
from scipy.special import voigt_profile

import lmfit_asym as la

X, STEPS = np.arange(400.0, 900.0), np.linspace(-0.5, 0.5, 10)[:, None]
# That of a Voigt band whose Gaussian deviation and Lorentzian half width are both 1.
FWHM = 3.6013


def generated(height: float, seed: int) -> np.ndarray:
    def band(center, scale):
        return voigt_profile(X - center, scale, scale) / voigt_profile(0, 4, 4)

    bands = band(520 + 0.2 * 4 * FWHM * STEPS, 4) + band(650, 4 + 0.4 * STEPS) + band(672, 4) / 2
    return np.random.default_rng(seed).poisson(height * bands + 600 * np.exp(-((X / 700) ** 2)))


def trends(height: float, runs: int, **options) -> str:
    truths = {"b1_position": 0.2 * 4 * FWHM * STEPS[:, 0], "b2_fwhm": 0.4 * FWHM * STEPS[:, 0]}
    slopes, covered, scatters = [], [], []
    for seed in range(runs):
        result = la.auto_series(generated(height, seed), x=X, at=[520, 650, 672], **options)
        found = {name: result.values[name] - result.values[name].mean() for name in truths}
        slopes.append([np.polyfit(truths[name], found[name], 1)[0] for name in truths])
        covered.append([abs(found[n] - truths[n]) < 2 * result.stderr[n] for n in truths])
        scatters.append(np.std(result.values["b3_area"], ddof=1) / result.values["b3_area"].mean())
    (moved, widened), shares = np.mean(slopes, axis=0), np.mean(covered, axis=(0, 2))
    return (
        f"position {moved:.2f} (coverage {shares[0]:.0%}), width {widened:.2f} ({shares[1]:.0%}); "
        f"the steady band's area scatters by {np.mean(scatters):.1%}"
    )


def sugar(name: str, pool: bool) -> str:
    """A band is strong from a tenth of the tallest."""
    x, spectra = table_of(f"sugar_repeats/{name}_5s.csv")
    start = time.perf_counter()
    result = la.auto_series(list(spectra.values()), x=x, fit_range=(380, 1800), pool=pool)
    seconds, table = time.perf_counter() - start, la.band_table(result)
    areas, errors, heights = (
        table[column].reshape(len(result), -1) for column in ("area", "area_stderr", "height")
    )
    strong = heights.mean(axis=0) > 0.1 * heights.mean(axis=0).max()
    spreads = areas.std(axis=0, ddof=1)[strong]
    return (
        f"strong areas scatter by {np.median(spreads / areas.mean(axis=0)[strong]):.1%}, "
        f"{np.median(spreads / errors.mean(axis=0)[strong]):.2f} stderr; {seconds:.1f} s"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", la.FitWarning)
    for pool in (True, False):
        print("Pooled" if pool else "Not pooled")
        for height in (300, 3000, 30000):
            print(f"  {height} counts: {trends(height, runs, pool=pool)}")
        if pool:
            print(
                f"  300 counts, with a variable: {trends(300, runs, variables={'T': STEPS[:, 0]})}"
            )
        for name in ("fructose", "sucrose", "three_sugars") if KNOWN.is_dir() else ():
            print(f"  {name}: {sugar(name, pool)}")
