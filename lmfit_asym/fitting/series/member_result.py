"""One spectrum of a series as a `ModelResult`."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...noise import NoiseModel
from ...problem.problem import axis_name
from ...results.fit_result import FitResult
from ...results.member import adopt_quietly
from ...results.outcome import minimizer_result
from ...solvers.covariance import Covariance
from ..cofit import CoFitResidual, CoFitResult
from .joint_fit import JointFit


def member_result(
    series: JointFit,
    spectrum: int,
    own_noise: NoiseModel | None,
    error_factor: float,
    **options: Any,
) -> FitResult:
    """Its statistics are the spectrum's own, and its errors those of the joint fit.

    The `options` are the series' method, scale_covar and noise.
    """
    member = series.layout.members[spectrum]
    start = series.problem.own_params(spectrum, series.problem.parameters.stored)
    problem, places = series.problem.part(spectrum)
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
    solution = replace(series.solution, x=series.theta[places], chisqr=np.nan)
    outcome = minimizer_result(
        problem, solution, start, result.method, result.scale_covar, marginal
    )
    outcome.noise, outcome.error_factor = own_noise, error_factor
    return adopt_quietly(result, outcome, start)
