"""One spectrum of a series as a `ModelResult`."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from ...errors import FitWarning
from ...problem.problem import axis_name
from ...results.fit_result import FitResult
from ...results.outcome import minimizer_result
from ...solvers.covariance import Covariance
from ...solvers.least_squares import Solution
from ..cofit import CoFitResidual, CoFitResult

if TYPE_CHECKING:
    from .result import SeriesResult


def member_result(series: "SeriesResult", spectrum: int) -> FitResult:
    """Its statistics are the spectrum's own, and its errors those of the joint fit."""
    member = series.layout.members[spectrum]
    start = series.problem.own_params(spectrum, series.problem.parameters.stored)
    problem, places = series.problem.part(spectrum)
    options: dict[str, Any] = {
        "method": series.method,
        "scale_covar": series.scale_covar,
        "noise": series.noise_mode,
    }
    result: FitResult
    if member.cofit is None:
        result = FitResult(member.model, start, priors=member.priors, **options)
        result._take_data(member.data, member.weights, {axis_name(member.model): member.x})
    else:
        result = CoFitResult(
            CoFitResidual.of(member.model, member.cofit, member.priors), start, **options
        )
    marginal = None
    if (joint := series.covariance) is not None:
        marginal = Covariance(joint.among(places), joint.held[places], joint.undetermined[places])
    solution = Solution(series.theta[places], np.nan, series.nfev, series.failure)
    outcome = minimizer_result(
        problem, solution, start, series.method, series.scale_covar, marginal
    )
    outcome.noise = series.noises[spectrum] if series.noises else None
    outcome.error_factor = series.error_factor
    result.description = series.description.of_spectrum(spectrum)
    with warnings.catch_warnings():
        # The series has already warned.
        warnings.simplefilter("ignore", FitWarning)
        result.adopt(outcome, start)
    result.series = (series, spectrum)
    return result
