"""Chi-square of fit_map against careful single fits, and between engines and chunk sizes.

Maps of many bands are compared with single fits of the bands that are there, from the true values
and from the map's start, whichever ends lower. The others are compared with stock lmfit.

Where graphene has no 2D band, a stock fit of two bands spends the second on noise or background,
and a map drops it. So that map is also compared with stock fits of the bands that stand out.

Run: python benchmarks/maps_accuracy.py [--spectra 200] [--only PATTERN]
"""

import argparse
import os
import re
import warnings
from functools import partial
from pathlib import Path

import lmfit
import maps_cases
import numpy as np
from lmfit.models import LinearModel, LorentzianModel, PseudoVoigtModel

from lmfit_asym import KorepanovModel, fit_map, read_spectra
from lmfit_asym.problem.problem import Problem

DATA = Path(os.environ.get("LMFIT_ASYM_DATA", Path(__file__).parents[2] / "shared" / "data"))
NAMES = ("amplitude", "center", "sigma")


def started(kind, bands):
    """Bands (amplitude, center, sigma) on a line."""
    model, values = LinearModel(), {"slope": 0.0, "intercept": 20.0}
    for i, band in enumerate(bands):
        model += kind(prefix=f"b{i}_")
        values |= {f"b{i}_{name}": value for name, value in zip(NAMES, band, strict=True)}
    params = model.make_params()
    for name, value in values.items():
        params[name].set(value=value)
    for name in params:
        if name.endswith("asymmetry"):
            # lmfit cannot move a start in the very middle of its bounds.
            params[name].set(value=0.05)
    return model, params


def generated(kind, bands, drift, noise, count):
    """Bands that drift together by up to `drift` full widths either way, and vary in all else."""
    rng, x = np.random.default_rng(1), np.linspace(1000, 1200, 300)
    y = 20 + 0.05 * (x - 1000) + rng.normal(0, noise, (count, x.size))
    shift = rng.uniform(-drift, drift, count) * 2 * bands[0][2]
    for amplitude, center, sigma in bands:
        for spectrum, offset in zip(y, shift, strict=True):
            skew = {"asymmetry": rng.uniform(-0.3, 0.3)} if kind is KorepanovModel else {}
            spectrum += kind().eval(
                x=x, amplitude=amplitude * rng.uniform(0.5, 2), fraction=rng.uniform(0.1, 0.9),
                center=center + offset + rng.normal(0, 1), sigma=sigma * rng.uniform(0.7, 1.4),
                **skew,
            )  # fmt: skip
    return *started(kind, bands), x, y


def cases(count):
    one, two = [(1000, 1100, 5)], [(1000, 1090, 5), (600, 1108, 6)]
    yield "pseudo-Voigt, drift 4 widths", generated(PseudoVoigtModel, one, 4, 1, count)
    yield "the same, height 4 to 16 noises", generated(PseudoVoigtModel, one, 4, 10, count)
    yield "Korepanov, drift 4 widths", generated(KorepanovModel, one, 4, 2, count)
    yield "two overlapping, drift 3 widths", generated(PseudoVoigtModel, two, 3, 2, count)
    path = DATA / "maps" / "renishaw_line.wdf"
    if not path.exists():
        print("graphene skipped: set LMFIT_ASYM_DATA to the folder of measured spectra")
        return
    line = read_spectra(path)
    g, two_d = (3000, 1575, 15), (4000, 2645, 20)
    for title, kind, bands, (low, high) in (
        ("graphene G, pseudo-Voigt", PseudoVoigtModel, [g], (1450, 1750)),
        ("graphene 2D, pseudo-Voigt", PseudoVoigtModel, [two_d], (2500, 2790)),
        ("graphene G, Korepanov", KorepanovModel, [g], (1450, 1750)),
        ("graphene 2D, Korepanov", KorepanovModel, [two_d], (2500, 2790)),
        ("graphene G and 2D, Lorentz", LorentzianModel, [g, two_d], (1450, 2790)),
    ):
        inside = (line.x >= low) & (line.x <= high)
        yield title, (*started(kind, bands), line.x[inside], line.y[:, inside])


def stock_chisqr(model, params, x, y):
    with warnings.catch_warnings(action="ignore"):
        return np.array([model.fit(row, params, x=x, max_nfev=2000).chisqr for row in y])


def of_clear_bands(params, x, y, chisqr):
    """For two Lorentzians: that of G alone, where the second gains less than 30 noise variances."""
    first = started(LorentzianModel, [[params[f"b0_{name}"].value for name in NAMES]])
    alone = stock_chisqr(*first, x, y)
    return np.where((alone / chisqr - 1) * x.size < 30, np.maximum(alone, chisqr), chisqr)


def careful_chisqr(case):
    problem = Problem(case.model, case.params, case.x, case.y[0])
    names, given = problem.parameters.free_index, problem.parameters.start
    least = []
    for y, truth in zip(case.y, np.moveaxis(case.truth, -1, 0), strict=True):
        start, absent = given.copy(), np.zeros(given.size, dtype=bool)
        for k, band in enumerate(truth):
            for name, value in zip(maps_cases.NAMES, band, strict=True):
                if (column := names.get(f"b{k}_{name}")) is not None:
                    start[column], absent[column] = value, band[0] == 0
        starts = start, np.where(absent, start, given)
        least.append(min(problem.with_data(y).solve(one, hold=absent).chisqr for one in starts))
    return np.array(least)


def many_bands(count):
    """The search for the minima of skewed pairs was tuned on seeds 0, 1 and 4 to 7."""
    made = partial(maps_cases.generated, count=count, seed=2)
    yield "3 bands", made(3)
    yield "12 bands", made(12)
    yield "12 bands, a quarter absent", made(12, absent=0.25)
    yield "12 Korepanov, auto baseline", made(12, skewed=True, curved=True)
    rough = made(12, skewed=True, curved=True)
    for k in range(12):
        rough.params[f"b{k}_sigma"].value *= 2
    yield "  from twice the widths", rough


def report(title, model, params, x, y, theirs):
    ours = fit_map(model, y, params, x=x, engine="numba")
    other = fit_map(model, y, params, x=x, engine="numpy", chunk_size=37)
    # Whether a spectrum holds a band is judged by whichever fit is better.
    line = np.polynomial.polynomial.polyfit(x - x.mean(), y.T, 1, full=True)[1][0]
    least = np.fmin(theirs, ours.chisqr)
    holds = (line - least) / least * x.size > 30
    ratio = (ours.chisqr / theirs)[holds]
    apart = max(
        np.nan_to_num(np.abs(ours.values[name] - other.values[name]) / ours.stderr[name]).max()
        for name in params
        if params[name].vary
    )
    print(
        f"{title:32} {holds.sum():5} {np.mean(ratio <= 1.001):9.2%} {np.mean(ratio < 0.999):8.1%}"
        f" {ours.success.sum():5} {np.mean((ours.chisqr <= 1.001 * theirs)[ours.success]):9.2%}"
        f" {np.sum(ours.status != other.status):9} {apart:11.0e}"
    )
    return ours, holds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spectra", type=int, default=200, help="in each generated map")
    parser.add_argument("--only", default="", help="a regular expression for the maps' titles")
    print(f"lmfit {lmfit.__version__}. The last two columns compare engines and chunk sizes.")
    print(f"{'':32} bands  <= +0.1%  < -0.1%    ok  <= +0.1%  statuses  in stderrs")
    args = parser.parse_args()
    for title, case in many_bands(args.spectra):
        if re.search(args.only, title):
            report(title, *case[:4], careful_chisqr(case))
    for title, case in cases(args.spectra):
        if re.search(args.only, title):
            report(title, *case, theirs := stock_chisqr(*case))
            if "G and 2D" in title:
                report("  the bands that stand out", *case, of_clear_bands(*case[1:], theirs))


if __name__ == "__main__":
    main()
