"""Crowded spectra whose lines no shape fits, with no options, beside arPLS with find_peaks.

Run as ``python benchmarks/automatic_crowded.py [--spectra N]``.
"""

import argparse
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from automatic import METHODS, background
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.signal import find_peaks
from scipy.special import voigt_profile

from lmfit_asym.arrays import Array, Mask


class Crowded(NamedTuple):
    x: Array
    y: Array
    background: Array
    positions: Array
    fwhms: Array
    areas: Array
    #: The bands that make a peak of their own, and those of them that are four fifths of it.
    visible: Mask
    dominant: Mask
    tallest: float


def generate(seed: int, points: int = 1500) -> Crowded:
    """Voigt bands behind a lopsided slit, with a detector's ripple and at times a laser's wing.

    Odd seeds are more crowded and more lopsided, and have forty faint bands besides.
    """
    rng = np.random.default_rng(seed)
    x, t = 200 + np.arange(points) * rng.uniform(1, 2), np.linspace(0, 1, points)
    count, step = rng.integers(8, 28), x[1] - x[0]
    centers = x[0] + np.ptp(x) * (0.03 + rng.uniform(0.55, 0.94) * rng.random(count))
    usual = rng.uniform(5, 12) * step
    fwhms = usual * np.exp(np.abs(rng.normal(0, 0.7, count)).clip(0, 1.8))
    heights = np.exp(rng.uniform(np.log(0.02), 0, count)) / fwhms
    tallest = 10 ** rng.uniform(3.5, 5.5)
    heights *= tallest / heights.max()
    if seed % 2:
        centers = x[0] + 0.6 * np.r_[centers - x[0], np.ptp(x) * rng.random(40)]
        fwhms = np.r_[fwhms, usual * rng.uniform(1, 5, 40)]
        heights = np.r_[heights, tallest * 10 ** rng.uniform(-3, -1.7, 40)]

    lags = np.arange(-15, 16) * step / usual
    ghost, offset = rng.uniform(0, 0.15), rng.uniform(-1, 1) * (0.6 + 0.7 * (seed % 2))
    slit = np.exp(-0.5 * (lags / 0.2) ** 2) + ghost * np.exp(-0.5 * ((lags - offset) / 0.35) ** 2)
    shares = rng.uniform(0.2, 0.9, centers.size)
    widths = (fwhms * (1 - shares) / 2.35 + 1e-3)[:, None], (fwhms * shares / 2)[:, None]
    bands = voigt_profile(x - centers[:, None], *widths)
    areas = heights / bands.max(axis=1)
    bands = ndimage.convolve1d(bands * areas[:, None], slit / slit.sum(), axis=1, mode="nearest")

    glow = 10 ** rng.uniform(-1.7, 0.5) * background(rng, t)
    wing = rng.uniform(0, 0.4) * (rng.random() < 0.5) * np.exp(-t / rng.uniform(0.02, 0.06))
    under, signal = tallest * (0.01 + glow + wing), bands.sum(axis=0)
    ripple = rng.uniform(0, 0.002) * 2.7 * ndimage.gaussian_filter1d(rng.normal(size=points), 2)
    y = rng.poisson((under + signal) * (1 + ripple)).astype(float)

    noise, tops = np.hypot(np.sqrt(under + signal), 0.001 * (under + signal)), bands.argmax(axis=1)
    visible, dominant = np.zeros((2, centers.size), dtype=bool)
    for peak in find_peaks(signal, prominence=np.maximum(5 * noise, 0.01 * tallest))[0]:
        own = np.argmin(np.abs(tops - peak) / fwhms - 1e-9 * heights)
        if abs(x[peak] - x[tops[own]]) < fwhms[own] / 3:
            visible[own], dominant[own] = True, bands[own, peak] > 0.8 * signal[peak]
    return Crowded(x, y, under, x[tops], fwhms, areas, visible, dominant, tallest)


def scores(method: str, seeds: Sequence[int]) -> dict[str, float]:
    found, false, errors, covered, worst = [], 0, [], [], []
    over_both = []
    for made in map(generate, seeds):
        with warnings.catch_warnings(action="ignore"):
            own = METHODS[method](made.x, made.y)
        distances = np.abs(made.positions[:, None] - own["position"]) / made.fwhms[:, None]
        # Of two bands near one that was found, the visible one is meant.
        costs = np.minimum(distances, 1.0) - 0.2 * made.visible[:, None] * (distances < 0.5)
        rows, columns = linear_sum_assignment(costs)
        near = distances[rows, columns] < 0.5
        rows, columns = rows[near], columns[near]
        found += list(np.isin(np.flatnonzero(made.visible), rows))
        false += own["position"].size - rows.size
        rows, columns = rows[made.dominant[rows]], columns[made.dominant[rows]]
        misses = np.abs(own["area"][columns] - made.areas[rows])
        errors += list(misses / made.areas[rows])
        covered += list(misses <= 1.96 * own["area_stderr"][columns])
        both = np.hypot(own["area_stderr"], own["area_syserr"])[columns]
        over_both += list(misses / np.maximum(both, 1e-300))
        worst.append(np.nanmax(np.abs(own["background"] - made.background)) / made.tallest)
    return {
        "found": float(np.mean(found)),
        "false per spectrum": false / len(seeds),
        "median area error": float(np.median(errors)),
        "area coverage": float(np.mean(covered)),
        "coverage of both errors": float(np.mean(np.less(over_both, 1.96))),
        # Half of all normal errors lie within 0.6745 standard deviations.
        "their size over the right one": float(0.6745 / np.median(over_both)),
        "worst error of the background": float(np.mean(worst)),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=100)
    seeds = range(1000, 1000 + parser.parse_args().spectra)
    for method in METHODS:
        figures = scores(method, seeds).items()
        print(f"{method}: " + ", ".join(f"{name} {value:.3f}" for name, value in figures))
