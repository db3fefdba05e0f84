"""Our profile intervals as a result's `conf_interval`, where lmfit's own test would be wrong."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array
from ...results.fit_result import FitResult
from .methods import confidence_intervals


def profile_as_lmfit(
    result: FitResult,
    p_names: list[str] | None = None,
    sigmas: Sequence[float] | None = None,
    trace: bool = False,
    **search_options: Any,
) -> Any:
    """The arguments and the result are those of `lmfit.conf_interval`; its search is not used."""
    levels = sorted(s if s < 1 else math.erf(s / math.sqrt(2)) for s in sigmas or (1, 2, 3))
    names = p_names or result.var_names
    found = [confidence_intervals(result, names, p, noise=result.noise_mode) for p in levels]
    result.ci_out = {
        name: [(table.level, table[name].low) for table in reversed(found)]
        + [(0.0, best.value)]
        + [(table.level, table[name].high) for table in found]
        for name, best in found[0].items()
    }
    return (
        (result.ci_out, {name: trace_of(result, name) for name in names})
        if trace
        else result.ci_out
    )


def trace_of(result: FitResult, name: str) -> dict[str, Array]:
    """lmfit's trace: all free parameters at each end of one's intervals, with the probability."""
    problem = result.make_problem(result.params)
    names, start = problem.parameters.free_names, problem.parameters.start
    held = np.array(names) == name
    ends = [(level, end) for level, end in result.ci_out[name] if math.isfinite(end)]
    fits = np.array([problem.solve(np.where(held, end, start), hold=held).x for _, end in ends])
    return dict(zip(names, fits.T, strict=True)) | {"prob": np.array(ends)[:, 0]}


FitResult.profile_as_lmfit = profile_as_lmfit
