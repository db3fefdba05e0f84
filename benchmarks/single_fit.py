"""One fit, error bars included, against stock lmfit with the same data and start.

Run: python benchmarks/single_fit.py
"""

from timing import timed  # isort: skip

import operator
from functools import reduce

import lmfit
import numpy as np
from lmfit.models import PseudoVoigtModel

import lmfit_asym as la


def case(kind, bands):
    x = np.linspace(0, 50 * (bands + 1), 100 * (bands + 1))
    parts = [kind(prefix=f"b{i}_") for i in range(bands)]
    model = reduce(lambda left, right: lmfit.CompositeModel(left, right, operator.add), parts)
    truth, start = model.make_params(), model.make_params()
    for i in range(bands):
        for params, values in (
            (truth, (100, 50 * (i + 1), 8)),
            (start, (80, 50 * (i + 1) + 2, 10)),
        ):
            for name, value in zip(("amplitude", "center", "sigma"), values, strict=True):
                params[f"b{i}_{name}"].set(value=value)
    y = model.eval(truth, x=x) + np.random.default_rng(0).normal(0, 0.03, x.size)
    return (lambda: lmfit.Model.fit(model, y, start, x=x)), (lambda: la.fit(model, y, start, x=x))


print("bands  stock pseudo-Voigt  ours, same model  ours, Korepanov   largest gap in errors")
for bands in (1, 9, 20):
    stock_fit, our_fit = case(PseudoVoigtModel, bands)
    (stock_time, stock), (our_time, ours) = timed(stock_fit), timed(our_fit)
    skewed_time, _ = timed(case(la.KorepanovModel, bands)[1])
    gap = max(abs(ours.params[name].stderr / p.stderr - 1) for name, p in stock.params.items())
    print(
        f"{bands:5}  {1e3 * stock_time:15.1f} ms"
        f"  {1e3 * our_time:6.1f} ms {stock_time / our_time:5.1f}x"
        f"  {1e3 * skewed_time:6.1f} ms {stock_time / skewed_time:5.1f}x  {gap:.1e}"
    )
    if bands == 9:
        composite_ratio = timed(case(la.KorepanovModel, 9)[0])[0] / stock_time
print(f"Nine Korepanov bands in a stock composite take {composite_ratio:.2f} of that stock time.")
