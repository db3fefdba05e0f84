"""The engines, which do the work that grows with the number of points or of variables.

Everything else, from start values to error bars, is shared between them.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.ndimage import convolve1d

from ...arrays import Array, Indices, Mask
from ...solvers import batched_algebra
from .map_model import MapModel

# Temporaries of this many values stay in the processor's cache.
_BLOCK = 8192


class Data(NamedTuple):
    """Finite, contiguous spectra (n, points), and weights: None, (1, points) or (n, points)."""

    y: Array
    weights: Array | None
    #: See `Source.each`.
    each: Array | None = None

    def weights_of(self, rows: Indices | slice) -> Array | None:
        return (
            self.weights if self.weights is None or len(self.weights) == 1 else self.weights[rows]
        )


class Evaluation(NamedTuple):
    """The model for each of n spectra, and what is wanted of it."""

    #: (n, all slots)
    arguments: Array
    #: (n, bands): the others have an amplitude of zero, and give no partials.
    present: Mask
    #: The slots whose partials are wanted.
    slots: Indices


class Engine(Protocol):
    def products(
        self, at: Evaluation, data: Data, rows: Indices, residuals: Array | None = None
    ) -> Array:
        """Those of the weighted partials and residual for n `rows` of `data`.

        See `batched_algebra`. `residuals` (n, points) is filled with ``data - model``.
        """

    def spread(self, at: Evaluation, scales: Array, kernel: Array) -> Array:
        """The same for the partials times `scales` (n, points), smoothed by `kernel`.

        This is the middle of the sandwich covariance; its last row and column mean nothing.
        """

    def solve(
        self, products: Array, rows: Indices, pivots: Array, given: Array
    ) -> tuple[Array, Array]:
        """As in `batched_algebra`."""

    def invert(self, matrices: Array, pivots: Array) -> Array:
        """As in `batched_algebra`."""


class NumpyEngine:
    solve = staticmethod(batched_algebra.solve)
    invert = staticmethod(batched_algebra.invert)

    def __init__(self, model: MapModel) -> None:
        self._model, self._band_of = model, band_of_slots(model)
        self._size = max(1, _BLOCK // (model.x.size * max(len(model.bands), 1)))

    def _vectors(self, at: Evaluation, block: slice, y: Array | float) -> Array:
        curve, partials = self._model.curves(at.arguments[block], at.slots)
        if not at.present[block].all():
            bands = self._band_of[at.slots]
            partials[(bands >= 0) & ~at.present[block, bands]] = 0.0
        return np.concatenate([partials, (y - curve)[:, None]], axis=1)

    def products(
        self, at: Evaluation, data: Data, rows: Indices, residuals: Array | None = None
    ) -> Array:
        products = np.empty((rows.size, at.slots.size + 1, at.slots.size + 1))
        for first in range(0, rows.size, self._size):
            block = slice(first, first + self._size)
            vectors = self._vectors(at, block, data.y[rows[block]])
            if residuals is not None:
                residuals[block] = vectors[:, -1]
            if (weights := data.weights_of(rows[block])) is not None:
                vectors *= weights[:, None]
            np.matmul(vectors, vectors.swapaxes(1, 2), out=products[block])
        return products

    def spread(self, at: Evaluation, scales: Array, kernel: Array) -> Array:
        products = np.empty((len(scales), at.slots.size + 1, at.slots.size + 1))
        for first in range(0, len(scales), self._size):
            block = slice(first, first + self._size)
            vectors = self._vectors(at, block, 0.0) * scales[block, None]
            if kernel.size > 1:
                vectors = convolve1d(vectors, kernel, mode="constant")
            np.matmul(vectors, vectors.swapaxes(1, 2), out=products[block])
        return products


def band_of_slots(model: MapModel) -> Indices:
    """The band that each slot belongs to, or -1."""
    bands = np.full(len(model.terms.names), -1)
    for k, band in enumerate(model.bands):
        bands[list(band.slots)] = k
    return bands
