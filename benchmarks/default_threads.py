"""Wall and processor time of `auto_fit` with no thread settings, against one BLAS thread."""

import os
import subprocess
import sys
import time
import warnings

import numpy as np

import lmfit_asym as la

RUNS = 3


def fit_spectra():
    """Print the wall and processor time of five spectra, each of 30 bands with shot noise."""
    warnings.simplefilter("ignore", la.FitWarning)
    rng, x = np.random.default_rng(0), np.linspace(300, 1800, 2000)
    centers = np.linspace(350, 1750, 30) + rng.normal(0, 10, 30)
    widths, heights = rng.uniform(3, 9, 30), rng.uniform(300, 5000, 30)
    clean = (
        1000 + 500 * np.sin(x / 600) + 1 / (1 + ((x[:, None] - centers) / widths) ** 2) @ heights
    )
    la.auto_fit(rng.poisson(clean), x=x)
    wall, processor = time.perf_counter(), time.process_time()
    for _ in range(5):
        la.auto_fit(rng.poisson(clean), x=x)
    print(time.perf_counter() - wall, time.process_time() - processor)


def times_with(**settings):
    environment = {k: v for k, v in os.environ.items() if not k.endswith("_NUM_THREADS")}
    printed = subprocess.check_output(
        [sys.executable, __file__, "--fit"], env=environment | settings, text=True
    )
    return [float(seconds) for seconds in printed.split()]


if __name__ == "__main__":
    if "--fit" in sys.argv:
        fit_spectra()
    else:
        pairs = [(times_with(), times_with(OPENBLAS_NUM_THREADS="1")) for _ in range(RUNS)]
        default, single = np.min(pairs, axis=0)
        wall, processor = default / single
        print(
            f"Default threads over one: {wall:.2f} in wall time, {processor:.2f} in processor time"
        )
