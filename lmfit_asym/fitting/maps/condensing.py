"""The chi-square of a spectrum as a function of one group of bands, from a few dozen points.

With ``x = middle + scale * tan(angle)``, a band is smooth and periodic in the angle, tails and
all. Its values at evenly spaced angles, the *nodes*, therefore give it everywhere, through a
matrix U. Let P remove what the baseline and the neighbouring bands can absorb, and ``P U = Q R``
with orthonormal Q. If the group changes by `change` at the nodes and those others follow,
chi-square is a constant plus

    |Q' residual - R change|^2.

Only the change is interpolated. Near a minimum it is as small as the noise, so the error is slight.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ...arrays import Array, Indices, Mask
from .map_model import MapModel

# The numbers of nodes to choose from; multiples of the widest vectors.
_SIZES = (40, 64, 96, 160)
# In half widths: the widest gap between nodes, this far out from a band's center. The loosest
# combination of a Korepanov pair's partials is then interpolated to a few percent.
_GAP, _FLANK = 0.75, 1.5
# With gaps this many times wider, a fit can hide a band's misfit between the nodes.
_SLACK = 2.0
# The scale, over half the distance between a group's outer half-height points.
_SCALE = 1.2
# Spectra share nodes if their scales are within this factor, and their middles within this share.
_SCALE_STEP, _MIDDLE_STEP = 1.6, 0.6
# Bands further away are left as they are, which bounds the cost for large models.
_NEIGHBOURS = 6
# As a share of the curvature. Nodes may outnumber the points, or lie beyond them.
_RIDGE = 1e-10
# Stencils are kept for so many points in all; each point takes about a kilobyte.
_CACHED_POINTS = 50_000


class Stencil(NamedTuple):
    nodes: Array
    #: (nodes, nodes): R, transposed.
    mixing: Array
    #: (points, nodes): Q, times the weights.
    gathering: Array
    #: How many of its columns the points support.
    rank: float


class Condensed(NamedTuple):
    """n problems, each one group in one spectrum. Rows are filled up with zeros."""

    #: For each stencil: its number of nodes, the nodes, and where its `mixing` starts in `mixings`.
    sizes: Indices
    nodes: Array
    offsets: Indices
    mixings: Array
    #: (n,): the stencil of each problem.
    stencils: Indices
    #: (n, nodes): what the group's values at the nodes, times `mixing`, should be.
    targets: Array
    #: (n,): the part of chi-square that the group cannot change.
    rest: Array


class Condenser:
    """Lays nodes over some groups of bands, by where each spectrum has them."""

    def __init__(self, model: MapModel, groups: Indices) -> None:
        """`groups` has a row of bands for each."""
        self._model, self._groups = model, groups
        self._given = _extent(model.centers[self._groups], model.hwhm[self._groups], True)
        cached = lru_cache(maxsize=max(1, _CACHED_POINTS // model.x.size))
        self._frame, self._stencil = cached(self._curves), cached(self._weighted)

    def placings(self, groups: Indices, centers: Array, hwhm: Array, present: Mask) -> Array:
        """For bands (n, members): their group, middle, scale and number of nodes, as columns.

        That number is zero where no band is present, or their widths are too unlike.
        """
        given_middle, given_scale = (given[groups] for given in self._given)
        middle, scale = _extent(centers, hwhm, present)
        levels = np.round(np.log(scale / given_scale) / np.log(_SCALE_STEP))
        scale = given_scale * _SCALE_STEP**levels
        step = _MIDDLE_STEP * scale
        middle = given_middle + step * np.round((middle - given_middle) / step)
        need = _nodes_needed(middle, scale, centers, hwhm, present)
        sizes = np.append(_SIZES, 0)[np.searchsorted(_SIZES, need)] * present.any(axis=1)
        return np.column_stack([groups, middle, scale, sizes])

    def __call__(
        self, placings: Array, residuals: Array, weights: Array | None, rows: Indices
    ) -> tuple[Condensed, Array]:
        """For these `rows` of `residuals`: the groups' changes, with no `rest`; and their ranks."""
        patterns = [b""] if weights is None else [own.tobytes() for own in weights]
        alike: dict[tuple[tuple[float, ...], bytes], list[int]] = {}
        for k, (placing, row) in enumerate(zip(placings.tolist(), rows.tolist(), strict=True)):
            alike.setdefault((tuple(placing), patterns[row % len(patterns)]), []).append(k)
        sizes = np.array([placing[-1] for placing, _ in alike], dtype=np.intp)
        offsets = np.cumsum(sizes**2) - sizes**2
        found = Condensed(
            sizes, np.zeros((sizes.size, sizes.max())), offsets, np.empty(sizes @ sizes),
            np.empty(rows.size, np.intp), np.zeros((rows.size, sizes.max())), np.zeros(rows.size),
        )  # fmt: skip
        ranks = np.empty(rows.size)
        for k, (key, problems) in enumerate(alike.items()):
            stencil = self._stencil(*key)
            size = stencil.nodes.size
            found.nodes[k, :size] = stencil.nodes
            found.mixings[offsets[k] :][: size * size] = stencil.mixing.ravel()
            found.stencils[problems], ranks[problems] = k, stencil.rank
            found.targets[problems, :size] = residuals[rows[problems]] @ stencil.gathering
        return found, ranks

    def _curves(self, placing: tuple[float, ...]) -> tuple[Array, Array]:
        """The nodes; and the curves of what follows the group, above those of U."""
        model, group, size = self._model, int(placing[0]), int(placing[-1])
        middle, scale, given = *placing[1:3], self._given[0][group]
        angles = np.pi * ((np.arange(size) + 0.5) / size - 0.5)
        waves = _waves(np.arctan((model.x - middle) / scale), size)

        others = np.setdiff1d(np.arange(len(model.bands)), self._groups[group])
        near = others[np.argsort(np.abs(model.centers[others] - given))[:_NEIGHBOURS]]
        following = model.band_feeds[near].any(axis=0) | ~model.band_feeds.any(axis=0)
        # Bands mostly drift together; and left in place, they could come to lie on this group.
        partials = model.partials(model.start, shift=middle - given)[following]
        interpolation = np.linalg.inv(_waves(angles, size)) @ waves
        return middle + scale * np.tan(angles), np.vstack([partials, interpolation])

    def _weighted(self, placing: tuple[float, ...], weights: bytes) -> Stencil:
        nodes, curves = self._frame(placing)
        size, factors = nodes.size, np.frombuffer(weights) if weights else 1.0
        curves = curves * factors
        normal = curves @ curves.T
        scales = normal.diagonal().copy()
        scales[-size:] = scales[-size:].max()
        normal += np.diag(np.where(scales > 0, _RIDGE * scales, 1.0))
        if not np.isfinite(normal).all():
            # Nothing then moves the group, and it is left to the fit of all bands.
            return Stencil(nodes, np.zeros((size, size)), np.zeros((curves.shape[1], size)), 0.0)
        lower = cholesky(normal, lower=True, check_finite=False)
        last = solve_triangular(lower.T, np.eye(len(lower))[:, -size:], check_finite=False)
        basis = last.T @ curves
        return Stencil(
            nodes, lower[-size:, -size:], (basis * factors).T, np.einsum("ij,ij", basis, basis)
        )


def is_resolved(placings: Array, centers: Array, hwhm: Array, present: Mask) -> Mask:
    """Whether the nodes still follow bands that have moved since they were laid."""
    _, middle, scale, size = placings.T
    return _nodes_needed(middle, scale, centers, hwhm, present) < _SLACK * size


def _nodes_needed(middle: Array, scale: Array, centers: Array, hwhm: Array, present: Mask) -> Array:
    flanks = np.abs(centers - middle[:, None]) + _FLANK * hwhm
    needs = np.pi * (scale[:, None] + flanks**2 / scale[:, None]) / (_GAP * hwhm)
    return np.asarray(np.max(needs, axis=1, where=present, initial=0.0))


def _extent(centers: Array, hwhm: Array, present: Mask | bool) -> tuple[Array, Array]:
    """The middle and the scale of groups whose bands run along the last axis."""
    low = np.min(centers - hwhm, axis=-1, where=present, initial=np.inf)
    high = np.max(centers + hwhm, axis=-1, where=present, initial=-np.inf)
    return (low + high) / 2, _SCALE * (high - low) / 2


def _waves(angles: Array, size: int) -> Array:
    """(size, angles): the waves of period pi that an even number of nodes can tell apart."""
    turns = np.cumprod(np.broadcast_to(np.exp(2j * angles), (size // 2, angles.size)), axis=0)
    return np.vstack([np.ones(angles.size), turns.real[:-1], turns.imag])
