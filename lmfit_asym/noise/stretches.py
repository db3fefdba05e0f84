"""A residual cut into stretches, each with the few curves that a fit or a misfit puts there.

Working a stretch at a time keeps the cost linear in the points and in the parameters.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..arrays import Array
from ..solvers.tiles import Partials, sums_of_squares

_LONGEST = 400
# A misfit is drawn with one curve for this many points of background...
_BACKGROUND_POINTS = 30
# ...and this many more for each factor of e by which a band rises or falls: a dozen for a
# strong band. In trials, fewer left part of the difference between two shapes in the noise.
_PER_FACTOR = 1.4
# Some points must remain to show the noise, even at the top of a narrow band.
_DENSEST = 0.6


class Residual(NamedTuple):
    """What a fit leaves of one spectrum. Nothing here is multiplied by the weights."""

    x: Array
    #: Data minus fit.
    residual: Array
    #: The fit, with its background.
    signal: Array
    weights: Array | None = None
    #: Of the fit by its free parameters: (parameters, points).
    partials: Partials | None = None


def orthonormal(columns: Array, smallest: float = 1e-9) -> Array:
    """A basis of `columns`, which are of length 1 at most."""
    if not columns.size:
        return columns
    # scipy's own wrapper of this pivoted QR takes several times as long as the work.
    packed, _, factors, *_ = lapack.dgeqp3(columns)
    rank = np.count_nonzero(np.abs(packed.diagonal()) > smallest)
    return np.asarray(lapack.dorgqr(packed[:, :rank], factors[:rank])[0] if rank else packed[:, :0])


def bumps(x: Array, density: Array) -> Array:
    """Overlapping Gaussians of unit length, with `density` of them to a point."""
    place = np.cumsum(density)
    centers = np.interp(np.linspace(place[0], place[-1], max(round(place[-1]), 2) + 1), place, x)
    widths = np.maximum(np.gradient(centers), 1e-9 * (x[-1] - x[0]) or 1.0)
    columns = np.exp(-0.5 * np.minimum(((x[:, None] - centers) / widths) ** 2, 200))
    return columns / np.linalg.norm(columns, axis=0)


class Stretch:
    """Neighbouring points of one spectrum, by rising x."""

    def __init__(
        self, x: Array, residual: Array, signal: Array, weights: Array, fitted: Array
    ) -> None:
        self.x, self.residual, self.signal, self.weights = x, residual, signal, weights
        #: An orthonormal basis of what the fit could take up here.
        self.fitted = fitted

    @cached_property
    def with_misfit(self) -> Array:
        """`fitted`, followed by a basis of curves as smooth as the signal."""
        height = self.signal - np.median(self.signal)
        scatter = np.mean(np.abs(np.diff(self.residual)))
        # Misfit is a share of a band, so it matters down to a hundredth of it, or to the noise.
        unit = max(0.01 * np.ptp(height), 5 * scatter) or 1.0
        slope = np.abs(np.gradient(np.arcsinh(height / unit)))
        slope = np.convolve(slope, np.ones(5) / 5, "same")
        curves = bumps(self.x, np.minimum(1 / _BACKGROUND_POINTS + _PER_FACTOR * slope, _DENSEST))
        others = orthonormal(curves - self.fitted @ (self.fitted.T @ curves), 1e-3)
        return np.hstack([self.fitted, others])


def cuts(size: int) -> list[slice]:
    count = -(-size // _LONGEST)
    return [slice(size * i // count, size * (i + 1) // count) for i in range(count)]


def stretches(sample: Residual) -> Iterator[Stretch]:
    """Points of zero weight are left out."""
    weights = np.ones(sample.x.size) if sample.weights is None else np.abs(sample.weights)
    order = np.argsort(sample.x, kind="stable")
    order = order[(weights[order] > 0) & np.isfinite(sample.residual[order])]
    partials = np.ones((1, weights.size)) if sample.partials is None else sample.partials
    typical = sums_of_squares(partials) / weights.size
    for cut in cuts(order.size):
        own = order[cut]
        columns = partials[:, own].T
        power = np.einsum("ij,ij->j", columns, columns)
        # The far tail of a band is set elsewhere, and takes up nothing here.
        near = (power > 0.01 * typical * own.size) & np.isfinite(power)
        fitted = orthonormal(columns[:, near] / np.sqrt(power[near]))
        yield Stretch(sample.x[own], sample.residual[own], sample.signal[own], weights[own], fitted)
