"""Error bars and weights for a fit, from the noise that its residual shows."""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, Protocol

import numpy as np
from lmfit import Parameters
from lmfit.minimizer import MinimizerResult

from ..arrays import Array, Indices
from ..errors import InputError
from ..noise import NoiseModel, Residual, pooled_noise, white_noise
from ..problem.priors import Priors
from ..problem.problem import Problem
from ..problem.propagation import set_free_errors
from ..problem.protocol import Solvable
from ..solvers.covariance import Covariance, sandwich
from ..solvers.tiles import Partials

_REWEIGHTINGS = 5


class Spread(Protocol):
    """What `noise_response` needs of a `NoiseModel`, or of a model of the misfit."""

    @property
    def kernel(self) -> Array: ...

    def spread(self, columns: Array, x: Array, signal: Array, weights: Any = None) -> Array: ...


@singledispatch
def residual_of(problem: Problem, theta: Array) -> Residual:
    """What the fit at `theta` leaves, at all of the problem's points; NaN where it has no say."""
    curve, partials = (problem.curve_and_tiles if problem.is_long else problem.curve_and_partials)(
        theta
    )
    return Residual(problem.x, problem.data - curve, curve, problem.weights, partials)


def noise_covariance(
    problem: Problem,
    theta: Array,
    noise: NoiseModel,
    signal: Array,
    partials: Partials | None = None,
    plain: Covariance | None = None,
) -> Covariance:
    """The covariance of the parameters, whatever the weights, when the data carry `noise`.

    The curve's `partials` and the `plain` inverse curvature are worked out unless given.
    """
    plain = plain or problem.inverse_curvature(theta)
    assert plain.root is not None
    response = noise_response(problem, theta, noise, signal, plain.root, partials)
    if problem.penalties.size:
        rows = problem.penalties.linearized(theta, problem.strengths)[1].T @ plain.root
        response = np.vstack([response, rows * problem.strengths.noise[:, None]])
    return sandwich(plain, response)


def noise_response(
    problem: Problem,
    theta: Array,
    noise: Spread,
    signal: Array,
    directions: Array,
    partials: Partials | None = None,
) -> Array:
    """`S`, where ``S.T @ S`` is the covariance of the data's pull along these `directions`.

    Each column of `directions` is a change of the free parameters.
    """
    x, weights = problem.x, problem.weights
    if problem.is_long:

        def spread(columns: Array, points: Indices) -> Array:
            own = None if weights is None else weights[points]
            columns = columns if own is None else columns * own[:, None]
            return noise.spread(columns, x[points], signal[points], own)

        tiles = problem.curve_and_tiles(theta, margin=noise.kernel.size // 2)[1]
        return tiles.compressed(spread) @ directions
    partials = problem.curve_and_partials(theta)[1] if partials is None else partials
    response = problem.noise_map(problem.transform(directions.T @ partials[: theta.size, :]).T)
    return noise.spread(response, x, signal, weights)


def weighed_priors(problem: Problem, theta: Array, noise: NoiseModel) -> Priors:
    """The problem's priors, each against the `noise` of the points that bear on its quantity.

    Under shot noise an unweighted fit is noisier at a band than on average, and correlated noise
    tells less than its size suggests. Either way the prior must count for more.
    """
    count = len(problem.priors)
    ones = problem.strengths._replace(factors=np.ones(problem.penalties.size))
    gradients = problem.penalties.linearized(theta, ones)[1][:, :count]
    jacobian = problem.linearized(theta)[1][: -problem.penalties.size]
    # The change of the parameters that moves each quantity most for the least change of the curve.
    powers = np.sum(jacobian**2, axis=0)
    directions = gradients / np.where(powers > 0, powers, np.inf)[:, None]
    signal = problem.curve(theta)
    spreads = np.linalg.norm(noise_response(problem, theta, noise, signal, directions), axis=0)
    lengths = np.linalg.norm(jacobian @ directions, axis=0)
    weights = 1.0 if problem.weights is None else np.abs(problem.weights)
    usual = np.median((noise.sigma(problem.x, signal, problem.weights) * weights)[problem.counted])
    scales = np.divide(
        spreads / noise.widening, lengths, out=np.full(count, usual), where=lengths > 0
    )
    return problem.priors.weighed(scales)


def first_weighing(priors: Priors, x: Array, data: Array, weights: Array | None) -> Priors:
    """`priors` against the noise of the spectrum itself, before there is any fit."""
    weights = np.ones(x.size) if weights is None else np.abs(weights)
    used = np.flatnonzero(weights)[np.argsort(x[weights != 0], kind="stable")]
    level = np.median(white_noise(x[used], data[used]) * weights[used])
    return priors.weighed(np.full(len(priors), level))


def apply_noise(
    outcome: MinimizerResult,
    make_problem: Callable[[Parameters], Problem],
    mode: str,
    scale_covar: bool = True,
) -> None:
    """Give an outcome its `noise`, and under ``"auto"`` the free parameters' errors from it.

    Otherwise its errors stay, and `error_factor` says how far they are off.
    """
    problem, plain = vars(outcome).pop("_solved", (None, None))
    if hasattr(outcome, "noise"):
        return
    outcome.noise, outcome.error_factor = None, 1.0
    if not outcome.success or hasattr(outcome, "chain"):
        return
    try:
        problem = problem or make_problem(outcome.params)
    except InputError:
        # A model with a residual of its own has no data and curve to compare.
        if mode == "auto":
            raise
        return
    names = problem.parameters.free_names
    theta = np.array([outcome.params[name].value for name in names], dtype=np.float64)
    sample = residual_of(problem, theta)
    outcome.noise = noise = pooled_noise([sample])
    noise = noise if scale_covar else noise.as_stated()
    if getattr(outcome, "covar", None) is None or names != outcome.var_names:
        return
    if not noise.uniform or (mode == "auto" and problem.penalties.size):
        covariance = noise_covariance(problem, theta, noise, sample.signal, sample.partials, plain)
        if mode == "auto":
            set_covariance(outcome, problem, theta, covariance, drift=False)
        else:
            outcome.error_factor = _error_factor(problem, covariance, outcome.covar, noise)
    if hasattr(outcome, "undetermined") and outcome.errorbars:
        outcome._error_drift = problem.error_drift(theta, outcome.covar)


def set_covariance(
    outcome: MinimizerResult,
    problem: Solvable,
    theta: Array,
    covariance: Covariance,
    drift: bool = True,
) -> None:
    """The free parameters' errors, and `undetermined`, the names that the data leave open.

    `drift` adds the costly check that they are linear.
    """
    names = outcome.var_names
    outcome.covar, outcome._covar_root = covariance.matrix, getattr(covariance, "root", None)
    outcome.undetermined = [names[i] for i in np.flatnonzero(covariance.undetermined)]
    outcome.errorbars = not outcome.undetermined
    if drift and outcome.errorbars and isinstance(problem, Problem):
        outcome._error_drift = problem.error_drift(theta, outcome.covar)
    set_free_errors(outcome.params, names, outcome.covar, covariance.held | covariance.undetermined)


def _error_factor(problem: Problem, right: Covariance, stated: Array, noise: NoiseModel) -> float:
    """The most by which an error is too small or, if all are too large, the most by which so."""
    known = ~(right.held | right.undetermined) & (stated.diagonal() > 0)
    if (known & ~problem.coefficients).any():
        known &= ~problem.coefficients
    ratios = np.sqrt(right.matrix.diagonal()[known] / stated.diagonal()[known])
    if not ratios.size or not ratios.min() > 0:
        return 1.0
    if ratios.max() >= 1:
        return float(ratios.max())
    # Errors that misfit has widened are not too large for the truth.
    return float(ratios.min()) if noise.misfit == 1 else 1.0


def is_auto(weights: Any) -> bool:
    """Whether a user's `weights` ask for the estimated ones."""
    if isinstance(weights, str) and weights != "auto":
        raise InputError(f"weights must be numbers or 'auto', not {weights!r:.60}")
    return isinstance(weights, str)


def weighting_of(weights: Any) -> str | None:
    """How a result records the user's `weights`: "auto", "given", or None if there were none."""
    if is_auto(weights):
        return "auto"
    return None if weights is None else "given"


def auto_weights(problem: Problem) -> Array:
    """One over the noise at each point, for a problem that starts at its unweighted minimum.

    They come from the fitted curve. Weights from the data would favour the points that noise has
    lowered. For counts this iteration ends at the Poisson maximum likelihood.
    """
    theta, weights = problem.parameters.start, np.ones(problem.x.size)
    for _ in range(_REWEIGHTINGS):
        sample = residual_of(problem, theta)._replace(weights=None)
        before, weights = weights, pooled_noise([sample]).weights(sample.x, sample.signal)
        if np.ptp(np.log(weights / before)) < 0.1:
            break
        weighted = problem.with_weights(weights, problem.priors.like(problem.priors))
        solution = weighted.solve(theta, ftol=1e-6)
        if not solution.success:
            break
        theta = solution.x
    return weights


def point_variance(result: Any, x: Array, curve: Array) -> Array | float:
    """The variance of a new measurement at `x`, for the band that should hold it."""
    noise = result.noise
    if result.noise_mode != "auto" or noise is None or not result.scale_covar:
        return float(result.redchi)
    weights = None
    if noise.follows_weights and result.weights is not None:
        fitted = result.make_problem(result.params)
        used = np.flatnonzero(fitted.weights)
        used = used[np.argsort(fitted.x[used])]
        weights = np.interp(x, fitted.x[used], fitted.weights[used])
    return np.asarray(noise.sigma(x, curve, weights) ** 2)
