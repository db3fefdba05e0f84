"""From a solution on plain arrays to an lmfit `MinimizerResult`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from lmfit import Minimizer, Parameters
from lmfit.minimizer import MinimizerResult

from ..arrays import Array
from ..errors import InputError
from ..problem.inputs import require_points
from ..problem.parameters import copy_parameters, store_values
from ..problem.problem import Problem, Watcher
from ..problem.propagation import Propagation, covariance_of
from ..solvers.covariance import Covariance
from ..solvers.least_squares import Solution, Stop
from .error_bars import set_covariance

# The options of `leastsq` that our solver takes; its one tolerance stands for all three.
SOLVER_OPTIONS = frozenset({"ftol", "xtol", "gtol"})


def callback_watcher(
    problem: Problem, params: Parameters, callback: Callable[..., Any], *args: Any, **kws: Any
) -> Watcher:
    """Call an lmfit `iter_cb` at each evaluation, and stop when it returns true."""
    current = copy_parameters(params)
    names = problem.parameters.needs(problem.parameters.free_names + problem.arguments.entries)
    selection = problem.parameters.select(names)
    count = 0

    def watcher(theta: Array, residual: Array) -> None:
        nonlocal count
        count += 1
        store_values(current, names, selection.values(theta).tolist())
        if callback(current, count, residual, *args, **kws):
            raise Stop("aborted by the user's callback")

    return watcher


def minimizer_result(
    problem: Problem,
    solution: Solution,
    params: Parameters,
    method: str,
    scale_covar: bool = True,
    covariance: Covariance | None = None,
    final: bool = True,
) -> MinimizerResult:
    """Statistics and the free parameters' errors; `propagate` adds those of the others.

    Beyond lmfit's attributes it has `undetermined`, the names that the data leave open.
    A `covariance` that is given replaces the problem's own. Unless the errors are `final`,
    `apply_noise` must follow.
    """
    names, start = problem.parameters.free_names, problem.parameters.start.tolist()
    fitted = copy_parameters(params)
    for name, parameter in fitted.items():
        parameter.stderr = parameter.correl = None
        if name in problem.parameters.stored:
            parameter.init_value = problem.parameters.stored[name]
    store_values(fitted, names, solution.x.tolist())
    store_values(fitted, problem.arguments.entries, problem.arguments.values(solution.x).tolist())

    result = MinimizerResult(
        params=fitted,
        method=method,
        var_names=list(names),
        init_vals=start,
        init_values=dict(zip(names, start, strict=True)),
        call_kws={},
        nfev=solution.nfev,
        residual=problem.data_residual(solution.x),
        success=solution.success,
        aborted=not solution.success,
        ier=1 if solution.success else -1,
        message=solution.message,
        errorbars=False,
        covar=None,
        undetermined=[],
    )
    result.lmdif_message = result.message
    set_statistics(result, float(result.residual @ result.residual), problem.ndata, len(names))
    if covariance is None and solution.success and names and (result.nfree > 0 or not scale_covar):
        covariance = problem.covariance(solution.x, scale_covar)
    if covariance is not None:
        set_covariance(result, problem, solution.x, covariance, drift=final)
    if not final:
        # `apply_noise` takes these off again. A co-fit's covariance is no inverse curvature.
        variance = result.redchi if scale_covar else 1.0
        reusable = type(problem) is Problem and variance > 0
        plain = covariance.scaled(1 / variance) if covariance and reusable else None
        result._solved = (problem, plain)
    return result


def begin_fit(minimizer: Minimizer, problem: Problem, params: Parameters) -> Watcher | None:
    """Refuse a problem that cannot be fitted, and give the watcher of the minimizer's `iter_cb`."""
    require_points(problem.ndata, problem.parameters.start.size)
    problem.require_band()
    return minimizer.iter_cb and callback_watcher(
        problem, params, minimizer.iter_cb, *minimizer.userargs, **minimizer.userkws
    )


def solve_to_result(
    minimizer: Minimizer, problem: Problem, params: Parameters, max_nfev: int | None, ftol: float
) -> MinimizerResult:
    """Least squares under a minimizer's settings."""
    watcher = begin_fit(minimizer, problem, params)
    solution = problem.solve(max_nfev=max_nfev or minimizer.max_nfev, ftol=ftol, watcher=watcher)
    if solution.chisqr == np.inf and not np.isfinite(problem.residual(solution.x)).all():
        raise InputError("the model gives NaN or infinite values at the start parameters")
    return minimizer_result(
        problem, solution, params, "leastsq", minimizer.scale_covar, final=False
    )


def correct_errors(outcome: MinimizerResult, problem: Problem, scale_covar: bool) -> None:
    """Replace what one of lmfit's solvers made of a residual by the problem's own statistics.

    `problem` starts at the outcome's parameters.
    """
    failure = "" if outcome.success else str(getattr(outcome, "message", "")) or "aborted"
    solution = Solution(problem.parameters.start, outcome.chisqr, outcome.nfev, failure)
    ours = minimizer_result(problem, solution, outcome.params, outcome.method, scale_covar)
    for name, parameter in ours.params.items():
        parameter.init_value = outcome.params[name].init_value
    theirs = {"init_vals", "init_values", "call_kws", "success", "aborted", "message"}
    vars(outcome).update({name: value for name, value in vars(ours).items() if name not in theirs})


def propagate(outcome: MinimizerResult) -> Propagation:
    """Bring the values and errors of the outcome's constrained parameters up to date."""
    propagation = Propagation(outcome.params)
    covariance = covariance_of(outcome)
    if covariance is not None:
        unknown = np.isin(outcome.var_names, getattr(outcome, "undetermined", []))
        propagation.set_errors(covariance, unknown)
    return propagation


def set_statistics(result: Any, chisqr: float, ndata: int, nvarys: int) -> None:
    """lmfit's statistics, for a residual that may be longer than the data."""
    result.ndata, result.nvarys, result.nfree = ndata, nvarys, ndata - nvarys
    result.redchi = chisqr / max(result.nfree, 1)
    result.chisqr = max(chisqr, 1e-250 * ndata)
    deviance = ndata * float(np.log(result.chisqr / ndata))
    result.aic = deviance + 2 * nvarys
    result.bic = deviance + float(np.log(ndata)) * nvarys
