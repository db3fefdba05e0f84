"""The covariance of the free parameters at a batch of minima."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Mask
from ...noise import NoiseModel
from ...results.checks import MOST_DRIFT
from ...solvers.batched_algebra import diagonal, pivots_of
from ...solvers.batched_least_squares import Solutions
from ...solvers.bounds import step_floor
from ...solvers.covariance import inverse_normal
from .equations import Equations

# Past this inflation of a variance by correlation, the normal matrix has too few digits left.
_ILL_CONDITIONED = 1e9
# The drift is only looked for where an amplitude or a width has an error above this share of
# itself. A single fit looks from 0.03, which would slow a map of twelve bands by a fifth. In 453
# simulated fits that drifted too far, 11 had errors between the two.
_LOOSE = 0.08
_POWER_ITERATIONS = 20
# Matrices of this many values together stay in the processor's cache.
_BLOCK = 65536


class Covariances(NamedTuple):
    #: (n, variables, variables)
    matrices: Array
    #: (n, variables): those without an error bar; and of them, those that the data leave open.
    unknown: Mask
    undetermined: Mask


def unit_covariances(equations: Equations, fits: Solutions, lost: Mask) -> Covariances:
    """Those under white noise of unit variance.

    As in a single fit, a parameter on a bound stays in wherever it has an effect of its own.
    No care is spent on a spectrum whose parameters are all `lost`.
    """
    model = equations.model
    curvature = diagonal(fits.products)[:, :-1]
    pivots = pivots_of(curvature, ridge=0.0)
    matrices, unknown = equations.engine.invert(fits.products, pivots), pivots == np.inf
    on_bound = model.variables.on_bound(fits.x)
    undetermined = unknown & ~on_bound
    inflation = diagonal(matrices) * curvature
    sound = (unknown | ((inflation > 0.5) & (inflation < _ILL_CONDITIONED))).all(axis=1)
    for row in np.flatnonzero(~sound & ~lost.all(axis=1)):
        weights = equations.data.weights_of(np.array([row]))
        jacobian = model.partials(fits.x[row]).T * (1.0 if weights is None else weights.T)
        if equations.penalties:
            own = np.array([row])
            jacobian = np.vstack([jacobian, equations.penalties.partials(fits.x[own], own)[0].T])
        jacobian[:, equations.fixed] = 0.0
        if np.isfinite(jacobian.T @ jacobian).all():
            careful = inverse_normal(jacobian, on_bound[row] | lost[row])
            unknown[row], undetermined[row] = (
                careful.held | careful.undetermined,
                careful.undetermined,
            )
            matrices[row] = careful.matrix
            matrices[row, equations.fixed] = matrices[row, :, equations.fixed] = 0.0
        else:
            unknown[row] = undetermined[row] = True
    return Covariances(matrices, unknown, undetermined & ~lost)


def under_noise(
    equations: Equations, fits: Solutions, unit: Array, noise: NoiseModel, sigma: Array
) -> Array:
    """The sandwich covariance, from the `unit` one and the deviation `sigma` of every point."""
    weights = equations.data.weights
    # The weights count once for the partials, and once for the noise.
    spread = equations.spread(
        fits.x, sigma if weights is None else sigma * weights**2, noise.kernel
    )
    spread *= noise.widening**2
    if equations.penalties:
        spread += equations.penalties.spread(fits.x)
    for own in _blocks(len(unit), unit):
        np.matmul(unit[own] @ spread[own], unit[own], out=spread[own])
    return spread


def error_drifts(equations: Equations, fits: Solutions, unit: Array, covariance: Array) -> Array:
    """`Problem.error_drift` for each spectrum; `covariance` is that of the free parameters.

    `unit` has the variances of the variables under unit noise, and zero for those not judged.
    """
    model, limits = equations.model, equations.model.variables
    errors, drifts = np.sqrt(diagonal(covariance)), np.ones(len(unit))
    sizes = (model.amplitudes | limits.positive) & (unit > 0)
    rows = np.flatnonzero((sizes & (errors > _LOOSE * np.abs(fits.x))).any(axis=1))
    if not rows.size:
        return drifts
    x, blocks = fits.x[rows], (rows[block] for block in _blocks(rows.size, covariance))
    step = np.vstack([_loosest(covariance[own], errors[own] * (unit[own] > 0)) for own in blocks])
    step *= 2 * ~model.coefficients
    lowest = step_floor(x, limits.lower, limits.positive)
    for points in (x - step, x + step):
        # All that is reported is whether the drift is too large.
        open_ = drifts[rows] <= MOST_DRIFT
        own, points = rows[open_], np.clip(points, lowest, limits.upper)[open_]
        products = equations(points, own, model.present(x[open_]))
        there = equations.engine.invert(products, pivots_of(diagonal(products)[:, :-1], ridge=0.0))
        changes = np.where(sizes[own], np.abs(np.log(diagonal(there) / unit[own])), 0.0)
        drift = np.exp(np.nan_to_num(changes, nan=np.inf).max(axis=1) / 2)
        drifts[own] = np.maximum(drifts[own], drift)
    return drifts


def _blocks(count: int, matrices: Array) -> list[slice]:
    size = max(1, _BLOCK // matrices[0].size)
    return [slice(first, first + size) for first in range(0, count, size)]


def _loosest(covariance: Array, errors: Array) -> Array:
    """One standard error along the direction in which the variables are most correlated."""
    scales = 1 / np.where(errors > 0, errors, np.inf)
    correlations = covariance * scales[:, None]
    correlations *= scales[..., None]
    # By power iteration, from the variable that is most correlated.
    first = np.einsum("kij,kij->ki", correlations, correlations).argmax(axis=1)
    direction = correlations[np.arange(first.size), first, :, None]
    # It grows by at most the number of variables each time, so it cannot overflow.
    for _ in range(_POWER_ITERATIONS):
        before, direction = direction, correlations @ direction
    lengths = np.linalg.norm(direction, axis=1)
    return np.sqrt(lengths / np.linalg.norm(before, axis=1)) * direction[..., 0] / lengths * errors
