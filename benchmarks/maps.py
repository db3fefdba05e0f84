"""Time per spectrum of fit_map on one core, against a loop over stock lmfit and against fityk.

One band on a line, 200 points, with error bars. All fitters get the same start values.

Run: python benchmarks/maps.py [--spectra 40000] [--repeats 5]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from lmfit.models import LinearModel, PseudoVoigtModel

from lmfit_asym import KorepanovModel, StancikModel, fit_map
from lmfit_asym.lineshapes.korepanov import korepanov

X = np.linspace(1000, 1100, 200)
START = {"amplitude": 1000, "center": 1050, "sigma": 4.5, "slope": 0.1, "intercept": -80}
FITYK_SPECTRA, LMFIT_SPECTRA = 2000, 100
FITYK_LOAD = "reset\nset default_sigma = one\nset verbosity = -1\n@0 < '{path}'\n"
FITYK_FIT = """%band = PseudoVoigt(height=~87, center=~1050, hwhm=~4.5, shape=~0.5)
F = %band + Linear(~-80, ~0.1)
fit
"""


def spectra(count, asymmetry=0.0, seed=0):
    """Heights of 40 to 200 times the noise, and centers that drift by half a width either way."""
    rng = np.random.default_rng(seed)
    limits = ((500, 1500), (1045.5, 1054.5), (3, 6), (0.2, 0.8))
    bands = korepanov(X, *(rng.uniform(*pair, (count, 1)) for pair in limits), asymmetry)
    return bands + 0.1 * X - 80 + rng.normal(size=bands.shape)


def job(kind):
    model = kind() + LinearModel()
    return model, model.make_params(**START)


def seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def child_seconds(*command, **options):
    def used():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start = used()
    output = subprocess.run(command, check=True, capture_output=True, text=True, **options).stdout
    return used() - start, output


class Fityk:
    """Its time for starting and for reading the files is measured apart, and taken off."""

    def __init__(self, y, folder):
        paths = [folder / f"{i}.xy" for i in range(len(y))]
        for path, row in zip(paths, y, strict=True):
            np.savetxt(path, np.column_stack([X, row]), fmt="%.8g")
        self.paths, self.script, self.times = paths, folder / "script.fit", []

    def _run(self, commands):
        self.script.write_text("".join(FITYK_LOAD.format(path=p) + commands for p in self.paths))
        return child_seconds("cfityk", "-n", "-I", "-q", self.script)

    def time(self):
        stages = ("", FITYK_FIT, FITYK_FIT + "info errors\n")
        self.times.append([self._run(commands)[0] / len(self.paths) for commands in stages])

    def chisqr(self):
        lines = self._run(FITYK_FIT + "print sum((y - F(x))^2)\n")[1].splitlines()
        return np.array([float(line) for line in lines if ">" not in line])


def start_up(engine, cache):
    """Seconds for a first small map in a fresh process, after the import."""
    code = (
        "import maps; y, (model, params) = maps.spectra(10), maps.job(maps.PseudoVoigtModel);"
        f"print(maps.seconds(lambda: maps.fit_map(model, y, params, x=maps.X, engine={engine!r})))"
    )
    options = {"cwd": Path(__file__).parent, "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
    return float(child_seconds(sys.executable, "-c", code, **options)[1])


def compare(count, repeats, folder):
    y, skewed = spectra(count), spectra(count, 0.2)
    runs = {
        (kind, engine): (job(kind), data)
        for kind, data in ((PseudoVoigtModel, y), (KorepanovModel, skewed), (StancikModel, y))
        for engine in ("numpy", "numba")
    }
    model, params = job(PseudoVoigtModel)
    fityk = Fityk(y[:FITYK_SPECTRA], folder) if shutil.which("cfityk") else None
    best = dict.fromkeys([*runs, "lmfit"], np.inf)
    # Taking turns spreads other load on the machine over all of them.
    for _ in range(repeats):
        for key, ((band, start), data) in runs.items():
            fit_map(band, data[:2], start, x=X, engine=key[1])
            begun = time.process_time()
            assert fit_map(band, data, start, x=X, engine=key[1]).success.all()
            best[key] = min(best[key], (time.process_time() - begun) / count)
        loop = seconds(lambda: [model.fit(row, params, x=X) for row in y[:LMFIT_SPECTRA]])
        best["lmfit"] = min(best["lmfit"], loop / LMFIT_SPECTRA)
        if fityk:
            fityk.time()

    print(f"{'lmfit loop':24}{best['lmfit'] * 1e6:9.0f} µs")
    net = np.nan
    if fityk:
        loading, fitting, with_errors = np.min(fityk.times, axis=0)
        # The ratios below leave out fityk's error bars, which it computes only to print them.
        net = fitting - loading
        same = fityk.chisqr() < 1.001 * fit_map(model, y[:FITYK_SPECTRA], params, x=X).chisqr
        print(
            f"{'fityk':24}{net * 1e6:9.0f} µs, {(with_errors - loading) * 1e6:.0f} with errors, "
            f"beside {loading * 1e6:.0f} for reading; as good a fit in {same.mean():.1%}"
        )
    else:
        print("fityk skipped: cfityk is not installed")
    for kind, engine in runs:
        own, plain = best[kind, engine], best[PseudoVoigtModel, engine]
        ratios = f"{best['lmfit'] / own:.0f} times lmfit's speed, {net / own:.1f} times fityk's"
        cost = f"{own / plain:.2f} times the pseudo-Voigt's cost"
        name = f"{kind.__name__.removesuffix('Model')}, {engine}"
        print(f"{name:24}{own * 1e6:9.1f} µs, {ratios if kind is PseudoVoigtModel else cost}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=40000)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(args.spectra, args.repeats, Path(folder))
        times = [start_up(engine, Path(folder, "cache")) for engine in ("numpy", "numba", "numba")]
    print("start-up: numpy {:.2f} s; numba {:.2f} s once, then {:.2f} s from disk".format(*times))


if __name__ == "__main__":
    main()
