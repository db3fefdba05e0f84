"""Whole spectra fitted with no options, beside arPLS with find_peaks.

Run as ``python benchmarks/automatic.py [measured] [generated] [speed] [--spectra N]``.
"""

import argparse
import os
import time
import tracemalloc
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks, peak_widths

import lmfit_asym as la
from lmfit_asym.arrays import Array
from lmfit_asym.lineshapes.korepanov import korepanov

DATA = Path(os.environ.get("LMFIT_ASYM_DATA", Path(__file__).parents[2] / "shared" / "data"))
# In 1/cm. Polystyrene and acetonitrile are from ASTM E1840.
POLYSTYRENE = (620.9, 795.8, 1001.4, 1031.8, 1155.3, 1450.5, 1583.1, 1602.3, 2852.4, 2904.5, 3054.3)
CALCITE = (281, 712, 1086, 1435, 1749)
LINES = {
    "polystyrene": POLYSTYRENE,
    "acetonitrile": (378.5, 919.0, 2253.7, 2292.6, 2940.8),
    "calcite": CALCITE,
    "caco3": CALCITE,
    "glass": (),
}


class Generated(NamedTuple):
    x: Array
    y: Array
    positions: Array
    fwhms: Array
    areas: Array


def background(rng: np.random.Generator, t: Array) -> Array:
    """One of five kinds of curve between 0 and 1, for `t` from 0 to 1."""
    kinds = (
        np.exp(-t / rng.uniform(0.15, 0.8)),
        np.exp(-0.5 * ((t - rng.uniform(0.2, 0.8)) / rng.uniform(0.12, 0.4)) ** 2),
        np.sin(2 * np.pi * (t * rng.uniform(0.5, 1.8) + rng.random())),
        np.polynomial.chebyshev.chebval(2 * t - 1, rng.normal(size=5)),
        np.tanh((t - rng.uniform(0.3, 0.7)) / rng.uniform(0.1, 0.3)),
    )
    curve = kinds[rng.integers(len(kinds))]
    return (curve - curve.min()) / np.ptp(curve)


def generate(seed: int, bands: int = 15, points: int = 2000) -> Generated:
    """Counts with shot noise. Two bands in five are in close pairs, and a third are skewed."""
    rng = np.random.default_rng(seed)
    x = 200.0 + np.arange(points)
    pairs = bands // 5
    places = bands - pairs
    slots = np.linspace(x[0] + 20, x[-1] - 20, places + 1)
    positions = slots[:-1] + np.diff(slots) * rng.uniform(0.3, 0.7, places)
    fwhms = rng.uniform(6, min(24, np.diff(slots)[0] / 5), places)
    paired = rng.choice(places, pairs, replace=False)
    partners = fwhms[paired] * rng.uniform(0.75, 1.3, pairs)
    gaps = rng.uniform(0.9, 1.5, pairs) * (fwhms[paired] + partners) / 2
    positions = np.r_[positions, positions[paired] + gaps * rng.choice([-1, 1], pairs)]
    fwhms = np.r_[fwhms, partners]

    under = background(rng, np.linspace(0, 1, points))
    under = rng.uniform(200, 2000) * (1 + rng.uniform(1, 10) * under)
    heights = np.exp(rng.uniform(np.log(15), np.log(400), bands)) * np.sqrt(
        np.interp(positions, x, under)
    )
    skews = np.where(rng.random(bands) < 1 / 3, rng.uniform(-0.35, 0.35, bands), 0.0)
    signal, areas = np.zeros(points), []
    for position, fwhm, height, skew in zip(positions, fwhms, heights, skews, strict=True):
        form = {"sigma": fwhm / 2, "fraction": rng.uniform(0.2, 1), "asymmetry": skew}
        amplitude = height / korepanov(0.0, 1.0, 0.0, **form)
        signal += korepanov(x, amplitude, position, **form)
        areas.append(la.KorepanovModel().make_params(amplitude=amplitude, **form)["area"].value)
    return Generated(
        x, rng.poisson(under + signal).astype(float), positions, fwhms, np.array(areas)
    )


def ours(x: Array, y: Array) -> dict[str, Array]:
    names = ("position", "height", "fwhm", "area", "area_stderr", "area_syserr")
    try:
        with warnings.catch_warnings(action="ignore"):
            result = la.auto_fit(y, x=x, progress=False)
            table = la.band_table(result)
    except la.InputError:
        return dict.fromkeys(names, np.empty(0)) | {"background": y}
    under = result.model.components[-1].eval(result.params, x=x)
    fitted = np.isin(x, result.userkws["x"])
    return {name: table[name] for name in names} | {"background": np.where(fitted, under, np.nan)}


def peer(x: Array, y: Array) -> dict[str, Array]:
    """Peaks five times as prominent as the noise, above arPLS; areas as of a pseudo-Voigt."""
    from pybaselines import Baseline

    with warnings.catch_warnings(action="ignore"):
        flat = y - Baseline(x).arpls(y, lam=1e5)[0]
    noise = 1.4826 * np.median(np.abs(np.diff(y))) / np.sqrt(2)
    tops = find_peaks(flat, height=5 * noise, prominence=5 * noise)[0]
    fwhms = peak_widths(flat, tops)[0] * np.gradient(x)[tops]
    found = {"position": x[tops], "height": flat[tops], "fwhm": fwhms, "background": y - flat}
    errors = dict.fromkeys(("area_stderr", "area_syserr"), np.zeros(tops.size))
    return found | errors | {"area": 1.3 * flat[tops] * fwhms}


METHODS = {"auto_fit": ours, "arPLS, find_peaks": peer}


def lines_found(positions: Array, lines: Array) -> int:
    """Within 5 1/cm, once the uncalibrated axis is shifted and stretched by up to 6."""
    if not (positions.size and lines.size):
        return 0
    along = (lines - lines.mean()) / np.abs(lines - lines.mean()).max()
    shifts = np.linspace(-6, 6, 13)
    moved = lines + shifts[:, None, None] + shifts[:, None] * along
    return int((np.abs(moved[..., None] - positions).min(-1) <= 5).sum(-1).max())


def measured() -> None:
    print("| file | lines | found | bands | inverted | widest | seconds | peer: found | peaks |")
    totals = np.zeros(3, dtype=int)
    for path in sorted((DATA / "raman").iterdir()):
        if (material := path.name.partition("_")[0]) not in LINES:
            continue
        spectrum = la.read_spectrum(path)
        x, y = spectrum.x[np.isfinite(spectrum.y)], spectrum.y[np.isfinite(spectrum.y)]
        lines = np.array([line for line in LINES[material] if x[0] < line < x[-1]])
        start = time.process_time()
        own = ours(x, y)
        seconds, other = time.process_time() - start, peer(x, y)["position"]
        counts = lines.size, lines_found(own["position"], lines), lines_found(other, lines)
        totals += counts
        print(
            f"| {path.stem} | {counts[0]} | {counts[1]} | {own['position'].size} "
            f"| {np.sum(own['height'] < 0)} | {own['fwhm'].max(initial=0):.0f} | {seconds:.1f} "
            f"| {counts[2]} | {other.size} |"
        )
    print("Of {} lines, auto_fit finds {} and the peer {}.".format(*totals))


def scores(method: str, seeds: range) -> dict[str, float]:
    """A band is found if one lies within half its full width."""
    true = false = 0
    errors, covered = [], []
    for seed in seeds:
        made = generate(seed)
        found = METHODS[method](made.x, made.y)
        distances = np.abs(made.positions[:, None] - found["position"]) / made.fwhms[:, None]
        rows, columns = linear_sum_assignment(np.minimum(distances, 1.0))
        near = distances[rows, columns] < 0.5
        rows, columns = rows[near], columns[near]
        true, false = true + made.positions.size, false + found["position"].size - rows.size
        misses = np.abs(found["area"][columns] - made.areas[rows])
        errors += list(misses / made.areas[rows])
        covered += list(misses <= 1.96 * found["area_stderr"][columns])
    return {
        "found": len(errors) / true,
        "false per spectrum": false / len(seeds),
        "median area error": float(np.median(errors)),
        "area coverage": float(np.mean(covered)),
    }


def generated(spectra: int) -> None:
    for method in METHODS:
        found = scores(method, range(1000, 1000 + spectra))
        print(f"{method}: " + ", ".join(f"{name} {value:.3f}" for name, value in found.items()))


def speed() -> None:
    for bands, points, repeats in ((40, 7000, 5), (80, 14_000, 3), (160, 28_000, 1)):
        for method, run in METHODS.items():
            seconds, counts = [], []
            for seed in range(repeats):
                made = generate(seed, bands, points)
                start = time.perf_counter()
                counts.append(run(made.x, made.y)["position"].size)
                seconds.append(time.perf_counter() - start)
            took = f"{np.median(seconds):.2f} s, {counts} bands"
            print(f"{bands} bands, {points} points, {method}: {took}")
    tracemalloc.start()
    ours(made.x, made.y)
    print(f"Peak memory of the large fit: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["measured", "generated", "speed"])
    parser.add_argument("--spectra", type=int, default=100)
    args = parser.parse_args()
    for part in args.parts:
        {"measured": measured, "generated": lambda: generated(args.spectra), "speed": speed}[part]()
