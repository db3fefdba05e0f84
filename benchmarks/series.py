"""A series of three bands with shared shapes, against a hand-written lmfit objective.

Run: python benchmarks/series.py
"""

from timing import timed  # isort: skip

import resource
from functools import partial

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


def handwritten(count, tied):
    """With `tied`, as in lmfit's example of several data sets: every spectrum has all parameters,
    and `expr` makes the shared ones equal. Without, the leanest objective that we could write.
    """
    params = lmfit.Parameters()
    for i in range(count):
        params.set(**{f"s{i}_{name}": value for name, value in OWN.items()})
        for name, setting in SHARED.items() if tied or not i else ():
            params.add(f"s{i}_{name}", **({"expr": f"s0_{name}"} if i else setting))

    def residual(params):
        p, rows = params.valuesdict(), []
        for i in range(count):
            own, shared = f"s{i}_", f"s{i * tied}_"
            curve = p[own + "slope"] * X + p[own + "intercept"]
            for b in PREFIXES:
                form = p[f"{shared}{b}sigma"], p[f"{shared}{b}fraction"]
                curve += pvoigt(X, p[f"{own}{b}amplitude"], p[f"{own}{b}center"], *form)
            rows.append(SPECTRA[i] - curve)
        return np.concatenate(rows)

    return lmfit.minimize(residual, params)


our_time, found = timed(lambda: ours(10))
print(f"10 spectra: ours {1e3 * our_time:.1f} ms")
for label, tied in (("tied by expr", True), ("lean", False)):
    stock_time, stock = timed(partial(handwritten, 10, tied))
    gap = max(
        abs(found.values[name[3:]][int(name[1])] - p.value) / p.stderr
        for name, p in stock.params.items()
    )
    print(f"  lmfit, {label}: {1e3 * stock_time:.0f} ms, {stock_time / our_time:.0f}x ours")
    print(f"    chi-square ratio {found.chisqr / stock.chisqr:.9f}; values within {gap:.0e} errors")
hundred, thousand = timed(lambda: ours(100))[0], timed(lambda: ours(1000))[0]
print(f"100 spectra {hundred:.3f} s, 1000 spectra {thousand:.2f} s: {thousand / hundred:.1f}x")
print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")
