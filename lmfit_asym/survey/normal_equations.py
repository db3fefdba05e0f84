"""The normal equations of bands on a baseline that has been projected out."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbsv, dposv, dpotrf, dpotri

from ..arrays import Array, Indices, Mask
from .bands import CENTER, Bands

# A banded solution pays from this many parameters, if each couples to under this share of them.
_FEWEST_FOR_BANDED, _WIDEST_BANDED = 250, 0.25


@dataclass(frozen=True, eq=False)
class Linearised:
    """The weighted residual at some values, and its derivatives in the bands' parameters."""

    values: Array
    #: The sum of the bands, not weighted.
    curve: Array
    #: With the best baseline taken off.
    residual: Array
    #: The sum of squares, with any prior's.
    cost: float
    #: Minus half the gradient of the cost.
    descent: Array
    #: Products of the partials with each other, and with the orthonormal baselines.
    gram: Array
    cross: Array

    @cached_property
    def normal(self) -> Array:
        return self.gram - self.cross @ self.cross.T

    @cached_property
    def diagonal(self) -> Array:
        return self.gram.diagonal() - np.einsum("ij,ij->i", self.cross, self.cross)

    def times(self, step: Array) -> Array:
        """The normal matrix times `step`."""
        return self.gram @ step - self.cross @ (step @ self.cross)

    def solved(self, free: Mask, damping: Array, right: Array) -> Array:
        """The damped step of the `free` parameters."""
        if self.values.size >= _FEWEST_FOR_BANDED and self._width < _WIDEST_BANDED * free.size:
            step, failed = self._solved_banded(free, damping, right)
        else:
            matrix = self.normal[free][:, free]
            matrix.flat[:: len(matrix) + 1] += damping[free]
            _, step, failed = dposv(matrix.T, right[free], overwrite_a=True)
        return right[free] / (self.diagonal + damping)[free] / free.sum() if failed else step

    @cached_property
    def _order(self) -> Indices:
        """The parameters, band by band along the axis."""
        return (5 * np.argsort(self.values[:, CENTER])[:, None] + np.arange(5)).ravel()

    @cached_property
    def _width(self) -> int:
        """How far from its diagonal the Gram matrix reaches, in that order."""
        firsts = self._order[::5]
        rows, columns = np.nonzero(self.gram[np.ix_(firsts, firsts)])
        return 5 * int(np.abs(rows - columns).max(initial=0)) + 4

    def _solved_banded(self, free: Mask, damping: Array, right: Array) -> tuple[Array, int]:
        """Only the baseline couples distant bands, and Woodbury's identity takes care of that."""
        order = self._order[free[self._order]]
        below = np.arange(order.size) + np.arange(min(self._width + 1, order.size))[:, None]
        banded = self.gram[order.take(below, mode="clip"), order]
        banded[0] += damping[order]
        cross = self.cross[order]
        _, found, failed = dpbsv(banded, np.column_stack([right[order], cross]), lower=True)
        step, responses = found[:, 0], found[:, 1:]
        if not failed and cross.size:
            _, amounts, failed = dposv(np.eye(cross.shape[1]) - cross.T @ responses, step @ cross)
            step = step + responses @ amounts
        return step[np.argsort(order)], failed


def covariance(at: Linearised, bands: Bands) -> Array:
    """Of all the bands' parameters for unit noise; 0 for those on a bound, vast if undetermined."""
    free = ((at.values > bands.lower) & (at.values < bands.upper)).ravel() & (at.diagonal > 0)
    units = np.sqrt(at.diagonal[free])
    scaled = at.normal[np.ix_(free, free)] / units / units[:, None]
    scaled.flat[:: units.size + 1] += 1e-9
    found = np.zeros_like(at.normal)
    found[np.ix_(free, free)] = _inverse(scaled) / units / units[:, None]
    return found


def _inverse(matrix: Array) -> Array:
    factor, failed = dpotrf(matrix) if matrix.size else (matrix, True)
    if failed:
        return np.asarray(np.linalg.pinv(matrix, hermitian=True), dtype=np.float64)
    upper = np.triu(dpotri(factor)[0])
    return upper + np.triu(upper, 1).T


def own_blocks(matrix: Array) -> Array:
    """Each band's own part (bands, 5, 5) of a matrix over all the parameters."""
    own = np.arange(len(matrix)).reshape(-1, 5)
    return matrix[own[:, :, None], own[:, None, :]]
