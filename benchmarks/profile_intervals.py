"""95 % profile intervals of three bands' parameters, against lmfit.conf_interval.

Run: python benchmarks/profile_intervals.py
"""

from timing import timed  # isort: skip

import lmfit
import numpy as np
from lmfit.models import LinearModel, PseudoVoigtModel

import lmfit_asym as la

x = np.linspace(0, 200, 300)
model = sum((PseudoVoigtModel(prefix=f"b{i}_") for i in range(3)), LinearModel())
params = model.make_params(slope=0.001, intercept=0.1)
for i, center in enumerate((70, 95, 130)):
    params.set(**{f"b{i}_amplitude": 20, f"b{i}_center": center, f"b{i}_sigma": 8})
y = model.eval(params, x=x) + np.random.default_rng(0).normal(0, 0.01, x.size)
result = model.fit(y, params, x=x)

our_time, ours = timed(lambda: la.confidence_intervals(result, result.var_names))
stock_time, stock = timed(lambda: lmfit.conf_interval(result, result, sigmas=[0.95]))
gap = max(
    max(abs(ours[name].low - low), abs(ours[name].high - high)) / (high - low)
    for name, ((_, low), _, (_, high)) in stock.items()
)
print(f"lmfit {stock_time:.1f} s, ours {our_time:.3f} s: {stock_time / our_time:.0f}x")
print(f"the ends differ by at most {100 * gap:.3f} % of the interval's width")
