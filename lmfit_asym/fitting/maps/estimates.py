"""Values and error bars of every parameter and derived quantity, for a batch of minima."""

import numpy as np

from ...arrays import Array, Indices, Mask
from ...solvers.batched_algebra import diagonal, inverse
from ...solvers.batched_least_squares import Solutions
from ...solvers.covariance import inverse_normal
from .engines import Data
from .layout import Layout
from .tabulated import TABULATED

# Past this inflation of a variance by correlation, the normal matrix has too few digits left.
_ILL_CONDITIONED = 1e8
# Quadrature for a band's quantities takes a thousand points for each spectrum.
_QUADRATURE_BLOCK = 128
_NO_QUADRATURE = frozenset({"korepanov", "gauss_lorentz_sum", "strauss_symons", *TABULATED})


def covariances(
    layout: Layout, fits: Solutions, data: Data, lost: Mask
) -> tuple[Array, Mask, Mask]:
    """Unscaled covariances of the free parameters; which have no error bar; which are open.

    As in a single fit, a parameter on a bound stays in wherever it has an effect of its own.
    No care is spent on a spectrum whose bands' parameters are all `lost`.
    """
    counted = ~(lost & (fits.x == 0))
    normal = fits.products[:-1, :-1]
    if not counted.all():
        normal = normal * counted * counted[:, None]
    matrix, unknown = inverse(normal)
    on_bound = layout.limits.reached(fits.x)
    undetermined = unknown & ~on_bound
    inflation = diagonal(matrix) * diagonal(normal)
    sound = (unknown | ((inflation > 0.5) & (inflation < _ILL_CONDITIONED))).all(axis=0)
    for row in np.flatnonzero(~sound & ~lost.all(axis=0)):
        jacobian = _jacobian(layout, fits.x[:, row]) * np.transpose(
            data.weights_of(np.array([row]))
        )
        jacobian *= counted[:, row]
        if np.isfinite(jacobian.T @ jacobian).all():
            careful = inverse_normal(jacobian, on_bound[:, row])
            matrix[..., row], undetermined[:, row] = careful.matrix, careful.undetermined
            unknown[:, row] = careful.held | careful.undetermined
        else:
            unknown[:, row] = undetermined[:, row] = True
    for _ in range(2):
        matrix = np.tensordot(layout.mixing, matrix, 1).swapaxes(0, 1)
    mixes = layout.mixing != 0
    if unknown.any():
        unknown, undetermined = mixes @ unknown, mixes @ undetermined
    return matrix, unknown, undetermined


def _jacobian(layout: Layout, variables: Array) -> Array:
    arguments, gradients = layout.arguments.linearize(variables)
    slots = np.flatnonzero(layout.varying)
    return layout.curves(arguments[None], slots)[1][0].T @ gradients[slots]


def estimates(
    layout: Layout, theta: Array, covariance: Array, unknown: Mask, lost: Mask, rows: Indices
) -> tuple[Array, Array]:
    """Values and errors (reported names, n), which are NaN outside `rows`.

    What rests on an `unknown` free parameter has no error, and on a `lost` one no value.
    """
    reported = layout.reported
    selection = reported.select(reported.names)
    values, errors = np.full((2, len(reported.names), theta.shape[1]), np.nan)
    quick = all(
        seat.shape is None or seat.shape.measure is None or seat.shape.name in _NO_QUADRATURE
        for seat in layout.seats
    )
    size = 1024 if quick else _QUADRATURE_BLOCK
    # The parameters of a lost band can be anything, and some take long to measure.
    theta = np.where(lost, reported.start[:, None], theta)
    for first in range(0, rows.size, size):
        block = rows[first : first + size]
        matrix = covariance.take(block, axis=-1)
        found, tied = selection.evaluate(theta.take(block, axis=-1).T)
        variances = np.zeros((len(reported.names), block.size))
        variances[selection.rows] = diagonal(matrix)[selection.columns]
        doubts = unknown[:, block]
        if any_doubt := doubts.any():
            variances[selection.rows] += np.where(doubts[selection.columns], np.nan, 0.0)
        for row, (_, partials) in zip(selection.tied_rows, tied, strict=True):
            columns, gradient = list(partials), np.empty((len(partials), block.size))
            for k, partial in enumerate(partials.values()):
                gradient[k] = partial
            own = matrix[np.ix_(columns, columns)]
            variances[row] = np.einsum("ik,ijk,jk->k", gradient, own, gradient)
            if any_doubt:
                variances[row, (doubts[columns] & (gradient != 0)).any(axis=0)] = np.nan
        values[:, block], errors[:, block] = found.T, np.sqrt(np.maximum(variances, 0.0))
    if lost.any():
        gone = layout.rests_on @ lost
        values[gone] = errors[gone] = np.nan
    return values, errors


def lost_parameters(layout: Layout, lost_bands: Mask, hopeless: Mask) -> Mask:
    """The free parameters (parameters, n) that only lost bands would determine.

    A band of fixed place and form keeps its amplitude: near zero, it is still a measurement.
    """
    lost = np.zeros((layout.start.size, hopeless.size), dtype=bool)
    feeds = np.array([layout.feeds[list(seat.slots)].any(axis=0) for seat in layout.seats])
    if not layout.seats:
        lost[:] = hopeless
    elif lost_bands.any():
        lost = (feeds.sum(axis=0) > 0)[:, None] & ~(feeds.T @ ~lost_bands)
        roaming = feeds @ (lost & ~layout.linear[:, None])
        lost &= feeds.T @ roaming
        # A baseline that was fitted beside nothing but such bands means nothing either.
        lost |= roaming.all(axis=0)
    return lost
