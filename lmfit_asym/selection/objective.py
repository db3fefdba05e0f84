"""The one function by which bands and background are chosen, and its derivatives.

    Σ weight² (data − bands − background)² + the background's penalties + the priors on form

The search adds a price for each band. The background is linear, and is solved for at every
evaluation (variable projection; Golub and Pereyra, SIAM J. Numer. Anal. 10, 413, 1973).
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from ..arrays import Array, Indices, Mask
from ..solvers.bounds import pressed_on_bounds
from .background import Background
from .bands import CENTER, FORM, HEIGHT, LOG_HWHM, Bands, band_partials, tails
from .first_look import FirstLook
from .forms import FormPrior
from .misfit import Misfit

# The axis is cut into tiles of this many points, and a band has partials only on the tiles within
# this many half widths. The time then grows with the points, and not with points times bands.
_TILE, _REACH = 128, 40.0
# The tails of the other bands are worked out at these places across a tile, and interpolated.
_NODES = chebyshev.chebpts1(6)


class Objective:
    """For one spectrum, one background and one set of priors."""

    def __init__(
        self, look: FirstLook, misfit: Misfit, background: Background, prior: FormPrior
    ) -> None:
        self.look, self.misfit, self.background, self.prior = look, misfit, background, prior
        self.weights = misfit.weights(look)
        self.penalty_rows, self.targets = background.penalties(look, misfit)
        weighted = background.basis * self.weights[:, None]
        normal = weighted.T @ weighted + self.penalty_rows.T @ self.penalty_rows
        factor = np.linalg.cholesky(normal + 1e-13 * np.diag(normal.diagonal()))
        #: From the amounts of the `smoother`'s columns to the background's coefficients.
        self.whitener = np.linalg.inv(factor).T
        #: The weighted background curves, orthonormal together with their penalties.
        self.smoother = weighted @ self.whitener
        self.pull = self.targets @ self.penalty_rows @ self.whitener
        self.tiles = np.pad(look.x, (0, -look.x.size % _TILE), mode="edge").reshape(-1, _TILE)
        self.tile_weights, self.tile_smoother = self.tiled(self.weights), self.tiled(self.smoother)
        middles, self._lengths = (
            self.tiles[:, [0, -1]].mean(axis=1)[:, None],
            np.ptp(self.tiles, axis=1)[:, None],
        )
        self._nodes = middles + self._lengths / 2 * _NODES
        across = chebyshev.chebvander(
            2 * (self.tiles - middles) / (self._lengths + 1e-300), _NODES.size - 1
        )
        self._from_nodes = across @ np.linalg.inv(chebyshev.chebvander(_NODES, _NODES.size - 1))

    def with_share(self, share: float) -> "Objective":
        return Objective(self.look, replace(self.misfit, share=share), self.background, self.prior)

    def tiled(self, values: Array) -> Array:
        """From (points, ...) to (tiles, points of a tile, ...), filled up with zeros."""
        filler = np.zeros((self.tiles.size - len(values), *values.shape[1:]))
        return np.concatenate([values, filler]).reshape(*self.tiles.shape, *values.shape[1:])

    def partials(self, values: Array) -> tuple[Indices, Indices, Array]:
        """For each pair of a tile and a band near it: the tile, the band and the partials there."""
        centers = values[:, CENTER]
        reach = np.maximum(_REACH * np.exp(values[:, LOG_HWHM]), self._lengths / 2)
        near = (self.tiles[:, :1] < centers + reach) & (self.tiles[:, -1:] > centers - reach)
        tiles, bands = np.nonzero(near)
        return tiles, bands, band_partials(self.tiles[tiles], values[bands])

    def far_tails(self, values: Array, tiles: Indices, bands: Indices) -> Array:
        """On each tile, the sum of the bands that are not among these near pairs."""
        each = tails(self._nodes.ravel(), values).reshape(len(values), *self._nodes.shape)
        each[bands, tiles] = 0.0
        return np.asarray(np.einsum("tpn,tn->tp", self._from_nodes, each.sum(axis=0)))


class NormalEquations(NamedTuple):
    """Of the bands' values, five for each band, with the background eliminated."""

    matrix: Array
    #: Half the objective's downhill slope.
    descent: Array
    #: The products of the partials with the smoother's columns.
    shared: Array
    #: The sum of squares of each band's weighted curve at a height of 1.
    powers: Array


class Fit:
    """The objective at one set of bands, with the best background under them."""

    def __init__(self, objective: Objective, bands: Bands) -> None:
        self.objective, self.bands = objective, bands
        self._tiles, self._bands, self._partials = objective.partials(bands.values)
        self._near = self._partials[:, HEIGHT] * bands.heights[self._bands, None]
        self._partials *= objective.tile_weights[self._tiles, None]
        total, y = objective.far_tails(bands.values, self._tiles, self._bands), objective.look.y
        tiles, firsts = np.unique(self._tiles, return_index=True)
        total[tiles] += np.add.reduceat(self._near, firsts)
        left = objective.weights * (y - total.ravel()[: y.size])
        amounts = left @ objective.smoother + objective.pull
        self._coefficients = objective.whitener @ amounts
        #: Data minus fit, times the weights.
        self.residual = left - objective.smoother @ amounts
        #: What each of the background's penalties misses by.
        self.misses = objective.penalty_rows @ self._coefficients - objective.targets
        self.cost = float(
            self.residual @ self.residual
            + self.misses @ self.misses
            + objective.prior.costs(bands).sum()
        )

    @cached_property
    def curves(self) -> Array:
        """Each band's curve: (bands, points)."""
        tiles, count = self.objective.tiles, len(self.bands)
        curves = tails(tiles.ravel(), self.bands.values).reshape(count, *tiles.shape)
        curves[self._bands, self._tiles] = self._near
        return curves.reshape(count, tiles.size)[:, : self.residual.size]

    @property
    def baseline(self) -> Array:
        return self.objective.background.basis @ self._coefficients

    def _by_tile(self) -> Iterator[tuple[int, Indices, Array]]:
        """Each tile, the places of its bands' values, and their weighted partials there."""
        places = (5 * self._bands[:, None] + np.arange(5)).ravel()
        edges = np.searchsorted(self._tiles, np.arange(len(self.objective.tiles) + 1)).tolist()
        for tile, (first, last) in enumerate(zip(edges, edges[1:], strict=False)):
            if last > first:
                yield (
                    tile,
                    places[5 * first : 5 * last],
                    self._partials[first:last].reshape(-1, _TILE),
                )

    @cached_property
    def equations(self) -> NormalEquations:
        objective, bands, size = self.objective, self.bands, 5 * len(self.bands)
        matrix, descent = np.zeros((size, size)), np.zeros(size)
        shared, residual = (
            np.zeros((size, objective.smoother.shape[1])),
            objective.tiled(self.residual),
        )
        for tile, places, rows in self._by_tile():
            matrix.ravel()[(places[:, None] * size + places).ravel()] += (rows @ rows.T).ravel()
            shared[places] += rows @ objective.tile_smoother[tile]
            descent[places] += rows @ residual[tile]
        powers = matrix.diagonal()[HEIGHT::5] + 1e-200
        matrix -= shared @ shared.T
        precisions, pulls = np.zeros((2, len(bands), 5))
        precisions[:, FORM] = objective.prior.precisions(bands)
        pulls[:, FORM] = precisions[:, FORM] * (bands.values[:, FORM] - objective.prior.means)
        # These two keep the matrix regular where a band has no height, or coincides with another.
        precisions[:, CENTER], precisions[:, HEIGHT] = 0.1 / bands.hwhms**2, 1e-9 * powers
        matrix[np.diag_indices(size)] += precisions.ravel()
        return NormalEquations(matrix, descent - pulls.ravel(), shared, powers)

    @cached_property
    def free(self) -> Mask:
        """The values that are neither held nor pressed against a bound."""
        values, lower, upper = (
            part.ravel() for part in vars(self.bands).values() if part.ndim == 2
        )
        return ~pressed_on_bounds(values, -self.equations.descent, lower, upper) & (lower < upper)

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the normal matrix. Values that are not free get almost no variance."""
        matrix, held = self.equations.matrix.copy(), np.flatnonzero(~self.free)
        held = held[held % 5 != HEIGHT]
        matrix[held, held] *= 1e10
        factor, failed = lapack.dpotrf(matrix, lower=True)
        if failed or not matrix.size:
            return np.asarray(np.linalg.inv(matrix), dtype=np.float64)
        root = lapack.dtrtri(factor, lower=True)[0]
        return np.asarray(root.T @ root)

    def novelty(self, candidates: Bands) -> tuple[Array, Array, Array]:
        """What the curves of these bands hold that the present fit cannot imitate.

        Gives the products of those parts with each other and with the residual, and the sums of
        squares of the whole curves.
        """
        objective = self.objective
        tiles, bands, partials = objective.partials(candidates.values)
        curves = np.zeros((len(candidates), *objective.tiles.shape))
        curves[bands, tiles] = partials[:, HEIGHT] * objective.tile_weights[tiles]
        cross = np.zeros((5 * len(self.bands), len(candidates)))
        for tile, places, rows in self._by_tile():
            cross[places] += rows @ curves[:, tile].T
        curves = curves.reshape(len(candidates), -1)[:, : self.residual.size]
        amounts, products = curves @ objective.smoother, curves @ curves.T
        cross -= self.equations.shared @ amounts.T
        response = self.covariance @ cross
        scores = curves @ self.residual - response.T @ (self.equations.descent * self.free)
        return (
            products - amounts @ amounts.T - cross.T @ response,
            scores,
            products.diagonal() + 1e-200,
        )
