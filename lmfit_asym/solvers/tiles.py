"""The partials of hundreds of bands on a long axis, in little memory.

The axis is cut into tiles. Seen from one tile, all the distant bands have smooth tails, which a
few polynomials give. So there the partials of all parameters are sums of a few dozen curves, and
an orthogonal transformation brings the tile's rows of a least-squares problem down to as many.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from ..arrays import Array, Indices


@cache
def _nodes(count: int) -> tuple[Array, Array]:
    """Chebyshev's nodes, and the matrix from values there to coefficients."""
    nodes = chebyshev.chebpts1(count)
    return nodes, np.asarray(np.linalg.inv(chebyshev.chebvander(nodes, count - 1)), np.float64)


def interpolation(x: Array, count: int) -> tuple[Array, Array]:
    """Nodes (..., count) among ascending `x` (..., points), and the weights of their values.

    A smooth curve at `x` is its values at the nodes times the weights (..., count, points).
    """
    nodes, to_coefficients = _nodes(count)
    middle, half = (x[..., :1] + x[..., -1:]) / 2, (x[..., -1:] - x[..., :1]) / 2
    powers = chebyshev.chebvander((x - middle) / np.where(half > 0, half, 1.0), count - 1)
    return middle + half * nodes, np.ascontiguousarray((powers @ to_coefficients).swapaxes(-1, -2))


def interpolation_error(values: Array) -> Array:
    """Roughly, for curves that have `values` (..., count) at the nodes."""
    return np.abs(values @ _nodes(values.shape[-1])[1][-2:].T).sum(-1)


@dataclass(frozen=True, eq=False)
class Tile:
    #: By rising x. Those outside `core` are a margin, and belong to the neighbours.
    points: Indices
    core: slice
    #: The partials in the arguments `rows`, followed by the weights of the nodes.
    curves: Array
    rows: Indices
    #: The partials of all other arguments at the nodes: (arguments, nodes).
    tails: Array

    def mixed(self, curves: Array) -> Array:
        """The partials (arguments, ...), given a linear function of each of the tile's curves."""
        partials = self.tails @ curves[self.rows.size :]
        partials[self.rows] = curves[: self.rows.size]
        return partials


@dataclass(frozen=True, eq=False)
class TiledPartials:
    """Stands for an array (parameters, points), of which ``[:, points]`` gives some columns."""

    tiles: Sequence[Tile]
    #: The partials of the arguments in the parameters: (parameters, arguments).
    chain: sparse.csr_array

    @cached_property
    def _places(self) -> tuple[Indices, Indices]:
        """For each point its tile, and its place in that."""
        cores = [np.arange(tile.points.size)[tile.core] for tile in self.tiles]
        order = np.argsort(np.concatenate([tile.points[tile.core] for tile in self.tiles]))
        owners = np.repeat(np.arange(len(cores)), [core.size for core in cores])
        return owners[order], np.concatenate(cores)[order]

    def __len__(self) -> int:
        return int(self.chain.shape[0])

    def __getitem__(self, key: tuple[slice, Any]) -> Array:
        owners, places = (part[key[1]] for part in self._places)
        found = np.empty((len(self), owners.size))
        for owner in np.unique(owners):
            tile, own = self.tiles[owner], owners == owner
            found[:, own] = self.chain @ tile.mixed(tile.curves[:, places[own]])
        return found[key[0]]

    def compressed(
        self, transform: Callable[[Array, Indices], Array], residual: Array | None = None
    ) -> Array:
        """A matrix of few rows with the same products of columns as the transformed Jacobian.

        ``transform(columns, points)`` is linear, and reaches no further than the margin. A
        `residual`, which is not transformed, becomes one more column.
        """
        extra = residual is not None
        triangles = []
        for tile in self.tiles:
            columns = transform(tile.curves.T, tile.points)
            if residual is not None:
                columns = np.column_stack([columns, residual[tile.points]])
            triangles.append(np.transpose(np.linalg.qr(columns[tile.core], mode="r")))
        edges = np.cumsum([0, *(triangle.shape[1] for triangle in triangles)])
        found = np.empty((len(self) + extra, edges[-1]))
        for tile, triangle, first, last in zip(
            self.tiles, triangles, edges, edges[1:], strict=False
        ):
            size = len(tile.curves)
            found[: len(self), first:last] = self.chain @ tile.mixed(triangle[:size])
            found[len(self) :, first:last] = triangle[size:]
        return found.T


Partials = Array | TiledPartials


def sums_of_squares(partials: Partials) -> Array:
    """Over the points, for each parameter."""
    if isinstance(partials, TiledPartials):
        partials = partials.compressed(lambda columns, _: columns).T
    return np.asarray(np.einsum("ij,ij->i", partials, partials))
