"""How often nominal 95 % intervals hold the truth, over simulated fits.

Run: python benchmarks/interval_coverage.py [PART ...] [--trials 400]
The parts are errors, one, two, loose, correlated and symmetric; all take about an hour.
"""

import timing  # noqa: F401  # isort: skip

import argparse
import warnings

import lmfit
import numpy as np
from lmfit.lineshapes import gaussian, lorentzian, pvoigt, voigt
from lmfit.models import LinearModel
from scipy import stats

import lmfit_asym as la

X = np.arange(920.0, 1081.0)
QUANTITIES = ("center", "asymmetry", "fwhm", "area", "mean", "k_as")
BANDS = {
    "a_": {"amplitude": 18, "center": 992, "sigma": 7, "fraction": 0.5, "asymmetry": 0.2},
    "b_": {"amplitude": 11, "center": 1012, "sigma": 6, "fraction": 0.5, "asymmetry": -0.15},
}


def setup(count):
    """A model, its true parameters, and the true value of every quantity."""
    prefixes = list(BANDS)[:count]
    model = sum((la.KorepanovModel(prefix=prefix) for prefix in prefixes), LinearModel())
    values = {prefix + name: value for prefix in prefixes for name, value in BANDS[prefix].items()}
    params = model.make_params(**values, slope=2e-4, intercept=0)
    complete = lmfit.minimizer.MinimizerResult(params=params.copy(), notes=[])
    model.post_fit(complete)
    truth = {
        prefix + name: complete.params[prefix + name].value
        for prefix in prefixes
        for name in QUANTITIES
    }
    return model, params, truth


def report(label, hits):
    shares = {name: 100 * np.mean([row[name] for row in hits]) for name in hits[0]}
    misses = ", ".join(
        f"{name} {share:.2f}" for name, share in shares.items() if not 92 <= share <= 98
    )
    print(
        f"{label:38} {min(shares.values()):.2f} to {max(shares.values()):.2f} %"
        + (f"; outside 92-98: {misses}" if misses else ""),
        flush=True,
    )


def by_error_bars(params, freedom, truth):
    reach = stats.t.ppf(0.975, freedom)
    return {
        n: abs(params[n].value - value) <= reach * params[n].stderr for n, value in truth.items()
    }


def errors(trials):
    model, params, truth = setup(2)
    curve = model.eval(params, x=X)
    bands = la.KorepanovModel(prefix="a_") + la.KorepanovModel(prefix="b_")
    bare = bands.make_params(
        **{name: params[name].value for name in params if params[name].vary and "_" in name}
    )
    for weight, baseline in ((30, None), (300, None), (30, "dynamic"), (300, "dynamic")):
        rng, hits = np.random.default_rng(weight), []
        for _ in range(trials):
            result = la.cofit(
                bands if baseline else model, curve + rng.normal(0, 0.001, X.size),
                bare if baseline else params, x=X, weight=weight, fit_range=(930, 1070),
                baseline=baseline,
            )  # fmt: skip
            hits.append(by_error_bars(result.params, result.nfree, truth))
        report(f"co-fit, weight {weight}, baseline {baseline or 'fitted'}", hits)
    for cofit in (False, True):
        rng, hits = np.random.default_rng(1), []
        for _ in range(trials):
            spectra = curve + rng.normal(0, 0.003, (5, X.size))
            result = la.fit_series(
                model,
                spectra,
                params,
                x=X,
                shared=["*_sigma", "*_fraction", "*_asymmetry"],
                cofit=cofit,
            )
            hits.append(by_error_bars(result[2].params, result.nfree, truth))
        report("series of 5" + ", co-fitted" * cofit, hits)


def by_methods(label, count, trials, noise, methods):
    model, params, truth = setup(count)
    rng, hits = np.random.default_rng(count), {name: [] for name in methods}
    noted = 0
    for trial in range(trials):
        result = la.fit(model, model.eval(params, x=X) + noise(rng), params, x=X)
        noted += any("too small" in note for note in result.notes)
        for name, options in methods.items():
            found = la.confidence_intervals(result, list(truth), seed=trial, **options)
            hits[name].append(
                {n: found[n].low <= value <= found[n].high for n, value in truth.items()}
            )
    for name in methods:
        report(f"{label}, {name}", hits[name])
    print(f"  {noted} of the fits note that their error bars may be too small", flush=True)


METHODS = {name: {"method": name} for name in ("covariance", "profile", "bootstrap")}


def one(trials):
    by_methods("one band", 1, trials, lambda rng: rng.normal(0, 0.01, X.size), METHODS)


def two(trials):
    by_methods("two bands", 2, trials, lambda rng: rng.normal(0, 0.002, X.size), METHODS)


def loose(trials):
    by_methods("two bands, loose", 2, trials, lambda rng: rng.normal(0, 0.01, X.size), METHODS)


def correlated(trials):
    def smoothed(rng):
        return np.convolve(rng.normal(0, 0.005, X.size + 2), np.ones(3), "valid")

    methods = {
        "covariance": METHODS["covariance"],
        "blocks": {"method": "bootstrap", "block": "auto"},
    }
    by_methods("smoothed noise", 1, trials, smoothed, methods)


def symmetric(trials):
    rng = np.random.default_rng(0)
    shapes = (gaussian, lorentzian, pvoigt, voigt)
    claims, first = [], []
    for trial in range(trials):
        curve = shapes[trial % 4](X, 18, rng.uniform(985, 1015), rng.uniform(4, 9))
        found = la.compare_shapes(
            curve + rng.normal(0, rng.choice([0.003, 0.01, 0.03]), X.size), x=X
        )
        claims.append(found.asymmetric)
        first.append(found.best.asymmetric)
    print(
        f"symmetric truth: asymmetry claimed in {np.mean(claims):.1%}, "
        f"ranked first in {np.mean(first):.1%}"
    )


PARTS = {part.__name__: part for part in (errors, one, two, loose, correlated, symmetric)}
parser = argparse.ArgumentParser()
parser.add_argument("parts", nargs="*", default=list(PARTS))
parser.add_argument("--trials", type=int, default=400)
args = parser.parse_args()
warnings.simplefilter("ignore", la.FitWarning)
for name in args.parts:
    PARTS[name](args.trials)
