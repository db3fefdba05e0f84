"""A series of three bands with shared shapes, against a hand-written lmfit objective.

Run: python benchmarks/series.py
"""

from timing import timed  # isort: skip

import resource

import lmfit
import numpy as np
from lmfit.lineshapes import pvoigt
from lmfit.models import LinearModel, PseudoVoigtModel

import lmfit_asym as la

X = np.linspace(1500, 1750, 300)
PREFIXES, CENTERS = ("a_", "b_", "c_"), (1580, 1620, 1665)
rng = np.random.default_rng(0)
SPECTRA = np.array(
    [
        sum(
            pvoigt(X, rng.uniform(15, 35), center + rng.normal(0, 1.5), 9, 0.4)
            for center in CENTERS
        )
        + rng.normal(0, 1e-4) * (X - 1600)
        + rng.normal(0, 0.01, X.size)
        for _ in range(1000)
    ]
)
OWN = {"slope": 0, "intercept": 0}
SHARED = {}
for prefix, center in zip(PREFIXES, CENTERS, strict=True):
    OWN |= {f"{prefix}amplitude": 20, f"{prefix}center": center}
    SHARED |= {
        f"{prefix}sigma": {"value": 11, "min": 0},
        f"{prefix}fraction": {"value": 0.5, "min": 0, "max": 1},
    }
MODEL = sum((PseudoVoigtModel(prefix=prefix) for prefix in PREFIXES), LinearModel())
START = MODEL.make_params(**OWN, **SHARED)


def ours(count):
    return la.fit_series(MODEL, SPECTRA[:count], START, x=X, shared=list(SHARED))


def handwritten(count):
    params = lmfit.create_params(
        **SHARED, **{f"s{i}_{n}": v for i in range(count) for n, v in OWN.items()}
    )

    def residual(params):
        p = params.valuesdict()
        return np.concatenate(
            [
                SPECTRA[i]
                - p[f"s{i}_slope"] * X
                - p[f"s{i}_intercept"]
                - sum(
                    pvoigt(
                        X,
                        p[f"s{i}_{b}amplitude"],
                        p[f"s{i}_{b}center"],
                        p[f"{b}sigma"],
                        p[f"{b}fraction"],
                    )
                    for b in PREFIXES
                )
                for i in range(count)
            ]
        )

    return lmfit.minimize(residual, params)


(stock_time, stock), (our_time, found) = timed(lambda: handwritten(10)), timed(lambda: ours(10))
gap = max(abs(found.params[n].value - p.value) / p.stderr for n, p in stock.params.items())
print(
    f"10 spectra: lmfit {1e3 * stock_time:.0f} ms, ours {1e3 * our_time:.1f} ms: "
    f"{stock_time / our_time:.0f}x"
)
print(f"  chi-square ratio {found.chisqr / stock.chisqr:.9f}; values within {gap:.1e} errors")
hundred, thousand = timed(lambda: ours(100))[0], timed(lambda: ours(1000))[0]
print(f"100 spectra {hundred:.3f} s, 1000 spectra {thousand:.2f} s: {thousand / hundred:.1f}x")
print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
