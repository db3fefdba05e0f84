"""One spectrum of a map as a `FitResult`, exactly where the map's fit ended."""

import numpy as np
from lmfit import Parameters

from ...arrays import Array
from ...problem.problem import axis_name
from ...results.fit_result import FitResult
from ...results.member import adopt_quietly
from ...results.outcome import minimizer_result
from ...solvers.least_squares import Solution
from .job import Job


def member_result(
    job: Job, params: Parameters, x: Array, y: Array, weights: Array | None, failed: bool
) -> FitResult:
    """With the covariance and the noise that this spectrum alone shows at `params`."""
    model, priors = job.model, job.priors
    if job.auto_weights and job.noise is not None:
        curve = model.eval(params, **{axis_name(model): x})
        weights, priors = job.noise.weights(x, curve, weights), priors.like(priors)
    result = FitResult(model, params, job.noise_mode, priors, scale_covar=job.scale_covar)
    result._take_data(y, weights, {axis_name(model): x})
    problem = result.make_problem(params)
    solution = Solution(problem.parameters.start, np.nan, 0, "no convergence" * failed)
    outcome = minimizer_result(problem, solution, params, "leastsq", job.scale_covar, final=False)
    return adopt_quietly(result, outcome, params)


def take_errors(result: FitResult, stderr: dict[str, float]) -> None:
    """Scale the covariance to the map's error bars, which rest on the noise of many spectra."""
    if result.covar is not None:
        own = np.sqrt(result.covar.diagonal())
        wanted = np.array([stderr[name] for name in result.var_names])
        scales = np.divide(wanted, own, out=np.ones(own.size), where=(own > 0) & (wanted > 0))
        result.covar = result.covar * np.outer(scales, scales)
        if result._covar_root is not None:
            result._covar_root = result._covar_root * scales[:, None]
    for name in result.params.keys() & stderr.keys():
        result.params[name].stderr = None if np.isnan(stderr[name]) else stderr[name]
