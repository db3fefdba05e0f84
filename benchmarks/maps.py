"""Processor time per spectrum of fit_map, beside fityk and a loop over stock lmfit.

fit_map's times are those of the whole call with default options: the noise model, error bars and
all band quantities. fityk's leave out its reading of files and its error bars. All get the same
start values.

Run: python benchmarks/maps.py [--scale 1] [--repeats 3]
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
from functools import partial
from pathlib import Path

import numpy as np
from maps_cases import generated, on_white_noise

from lmfit_asym import fit_map

# By the number of bands: spectra for fit_map, for fityk, and for lmfit.
COUNTS = {1: (40000, 400, 20), 3: (8000, 60, 4), 12: (2000, 20, 0)}
# Reading a file takes fityk longer than a small fit, so each is fitted this many times.
REFITS = 8
FITYK_LOAD = "reset\nset default_sigma = one\nset verbosity = -1\n@0 < '{path}'\n"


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
    """Its time for starting, reading the files and defining the model is taken off."""

    def __init__(self, case, count, folder):
        self.paths = [folder / f"{len(case.truth)}-{i}.xy" for i in range(count)]
        for path, row in zip(self.paths, case.y, strict=False):
            np.savetxt(path, np.column_stack([case.x, row]), fmt="%.8g")
        start = case.params.valuesdict()
        bands = (
            "PseudoVoigt(height=~{}, center=~{}, hwhm=~{}, shape=~0.5)".format(
                *(start[f"b{k}_{name}"] for name in ("height", "center", "sigma"))
            )
            for k in range(len(case.truth))
        )
        self.model = f"F = {' + '.join(bands)} + Linear(~{start['intercept']}, ~{start['slope']})\n"
        self.script = folder / "script.fit"

    def _run(self, commands, times=1):
        fits = (self.model + commands) * times
        steps = (FITYK_LOAD.format(path=path) + fits for path in self.paths)
        self.script.write_text("".join(steps))
        return child_seconds("cfityk", "-n", "-I", "-q", self.script)

    def time(self):
        return (self._run("fit\n", REFITS)[0] - self._run("", REFITS)[0]) / REFITS / len(self.paths)

    def chisqr(self):
        lines = self._run("fit\nprint sum((y - F(x))^2)\n")[1].splitlines()
        return np.array([float(line) for line in lines if ">" not in line])


def fitted(case, count=None, engine="numba", **options):
    return fit_map(case.model, case.y[:count], case.params, x=case.x, engine=engine, **options)


def each(case, count=None, **options):
    return seconds(partial(fitted, case, count, **options)) / len(case.y[:count])


def in_turns(timers, repeats):
    """Arrays of times. Taking turns spreads other load on the machine over all of them."""
    rounds = [[timer() for timer in timers.values()] for _ in range(repeats)]
    return dict(zip(timers, np.transpose(rounds), strict=True))


def compare(bands, scale, repeats, folder, white=False):
    count, for_fityk, for_lmfit = (int(np.ceil(scale * n)) for n in COUNTS[bands])
    case = on_white_noise(count) if white else generated(bands, count)
    title = f"{bands} band(s), {'white' if white else 'shot'} noise"
    timers = {"numba": partial(each, case)}
    if shutil.which("cfityk"):
        fityk = Fityk(case, for_fityk, folder)
        timers["fityk"] = fityk.time
        ratios = fitted(case, for_fityk).chisqr / fityk.chisqr()
        print(f"{title}: chi-square as low as fityk's in {np.mean(ratios < 1.001):.1%}")
    else:
        print(f"{title}; fityk skipped: cfityk is not installed")
    timers["numba, noise='uniform'"] = partial(each, case, noise="uniform")
    timers["numpy"] = partial(each, case, max(count // 10, 1), engine="numpy")
    if for_lmfit:

        def loop():
            for row in case.y[:for_lmfit]:
                case.model.fit(row, case.params, x=case.x)

        timers["lmfit"] = lambda: seconds(loop) / for_lmfit
    others = {}
    if bands == 12:
        others["a quarter absent"] = generated(bands, count, absent=0.25)
        others["Korepanov, on a spline"] = generated(bands, count, skewed=True, curved=True)
    for name, other in {"numba": case, **others}.items():
        fitted(other, 1)
        timers[name] = partial(each, other)

    times = in_turns(timers, repeats)
    for name, own in times.items():
        least, ratio, most = np.percentile(own / times["numba"], [0, 50, 100])
        spread = f"({least:.2f} to {most:.2f})"
        print(f"  {name:26}{np.median(own) * 1e6:9.1f} us {ratio:8.2f} times {spread}")
    print(f"  a map of 4 spectra takes {4 * min(each(case, 4) for _ in range(repeats)):.3f} s")


def start_up(cache):
    """Seconds for a first small map in a fresh process, after the import."""
    code = "import maps; print(4 * maps.each(maps.generated(1, 4)))"
    options = {"cwd": Path(__file__).parent, "env": os.environ | {"NUMBA_CACHE_DIR": str(cache)}}
    return float(child_seconds(sys.executable, "-c", code, **options)[1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="on the number of spectra")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--bands", type=int, choices=COUNTS, help="only this case")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for bands in [args.bands] if args.bands else COUNTS:
            for white in (True, False) if bands == 1 else (False,):
                compare(bands, args.scale, args.repeats, Path(folder), white)
        if not args.bands:
            times = [start_up(Path(folder, "cache")) for _ in range(2)]
            print("numba starts in {:.1f} s once, then in {:.2f} s from disk".format(*times))


if __name__ == "__main__":
    main()
