"""One spectrum of a series or a map, as a `FitResult` that shows its row of the whole."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from lmfit import Model, Parameters
from lmfit.minimizer import MinimizerResult

from ..arrays import Array
from ..errors import FitWarning
from ..notes import Note
from ..problem.parameters import copy_parameters
from ..problem.problem import axis_name
from .checks import notes_of
from .estimates import Estimates
from .fit_result import FitResult


def adopt_quietly(result: FitResult, outcome: MinimizerResult, start: Parameters) -> FitResult:
    """The whole result has given the warnings already."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        result.adopt(outcome, start)
    return result


def show_row(result: FitResult, row: Estimates, others: Iterable[Note]) -> FitResult:
    """Make the result's table, errors and notes those of `row`, until it is fitted again.

    The `others` are the notes that no check has made.
    """
    result._row = replace(row, model=None)
    result.notes = notes_of([row], others)
    return result


def unfitted(model: Model, params: Parameters, x: Array, y: Array, message: str) -> FitResult:
    """Stands for a spectrum that has no fit: every value is NaN."""
    blank = copy_parameters(params, [])
    for name in params:
        blank.add(name, value=0.0, vary=False)
        blank[name].value = np.nan
    result = FitResult(model, blank)
    result.data, result.weights, result.userkws = y, None, {axis_name(model): x}
    result.best_fit = result.init_fit = result.residual = np.full(x.size, np.nan)
    result.chisqr = result.redchi = result.rsquared = result.aic = result.bic = np.nan
    result.ndata, result.nvarys, result.nfree, result.nfev = x.size, 0, x.size, 0
    result.var_names, result.covar, result.errorbars = [], None, False
    result.success, result.message = False, message
    return result
